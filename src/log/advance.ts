import type { LogCursor } from "../model/cursor.js";
import type { LogView, LossCheck } from "../model/log.js";
import type { Advance, AdvanceTerms } from "../model/source.js";
import { pause } from "../protocol/waiting.js";
import { after, between, countOf } from "./extents.js";

type Terms = AdvanceTerms & { until: LogCursor | "now" | undefined };

/** The next batch. It is withheld, and `tooSmall` is set, if nothing in it matches or it is below the reader's minimum. */
export async function advanceIn(
  view: LogView,
  check: LossCheck,
  given: LogCursor,
  terms: Terms,
  signal: AbortSignal,
): Promise<Advance & { tooSmall?: boolean }> {
  await view.look({ step: "advance", start: given, until: terms.until });
  if (!terms.until && view.tip === given.next)
    await (view.awaitMessage?.(terms.waitMs) ?? poll(view, terms.waitMs, signal));
  const { start } = await check.identify(given);
  const recreated = start !== given;
  const until = terms.until && (await horizonOf(view, terms.until));
  const horizon = until?.next ?? view.tip;
  const from = await view.firstFrom(start.next, horizon);
  // This only fails early. The read of the range is what counts the loss, unless the reader skips that range.
  const losses = check.skip(start, from);
  const limit = Math.max(from, horizon);
  const filtered = terms.skipUnmatched && !recreated && limit > start.next;
  const matches = filtered ? await view.findMatches?.(from, limit, terms.minMessages) : undefined;
  const end = await reach(view, matches?.first ?? from, limit, terms);
  const lag = countOf(between(view, end, view.tip));
  if (end === given.next && !recreated) return { end: given, lag, until };
  // An end that is not after the given start lies in a log that was re-created.
  const enough = end <= given.next || (matches?.count ?? end - given.next + lag) >= Math.max(1, terms.minMessages);
  if (enough) return { end: await view.cursorAt(end), lag, until };
  const skip = matches && matches.first > given.next ? { skipTo: await view.cursorAt(matches.first), losses } : {};
  return { end: given, lag: end + lag - (skip.skipTo ?? given).next, until, ...skip, tooSmall: true };
}

/** Looks until the tip has moved, or there is no time for another look. */
async function poll(view: LogView, waitMs: number, signal: AbortSignal): Promise<void> {
  const { tip, pollMs } = view;
  const deadline = performance.now() + waitMs;
  for (let again = waitMs > 0; again; again = view.tip === tip && performance.now() + pollMs <= deadline) {
    await pause(Math.min(pollMs, waitMs), signal);
    await view.look({ step: "poll" });
  }
}

async function horizonOf(view: LogView, until: LogCursor | "now"): Promise<LogCursor> {
  return until !== "now" && (await view.owns(until)) ? until : view.cursorAt(view.tip);
}

/** The end of a batch within the limits. Sequences before the first match cost nothing. */
async function reach(view: LogView, from: number, limit: number, terms: Terms): Promise<number> {
  const most = Math.max(1, Math.min(terms.maxMessages, Math.floor(terms.maxBytes / view.meanBytes)));
  if (from + most >= limit) return limit;
  return after(between(view, (await view.skipAhead?.(from)) ?? from, limit), most) ?? limit;
}
