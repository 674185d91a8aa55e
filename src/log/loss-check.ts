import type { LogCursor } from "../model/cursor.js";
import { type LogView, type LossCheck, type Resumption, removedError } from "../model/log.js";
import type { Losses } from "../model/source.js";

export function createLossCheck(view: LogView, tolerateLoss: boolean): LossCheck {
  async function identify(start: LogCursor, end?: LogCursor): Promise<Resumption> {
    if (end && !(await view.owns(end)))
      return { start: end, losses: { ...restart(end).losses, lost: Math.max(0, end.next - start.next) } };
    if ((end && shareAnchor(start, end)) || (await view.owns(start))) return { start, losses: {} };
    const restarted = restart(start);
    return { ...restarted, start: { ...restarted.start, anchor: end?.anchor } };
  }

  /** What the earlier log still had for the reader cannot be counted. */
  function restart(cursor: LogCursor): Resumption {
    if (!tolerateLoss) throw view.recreated(cursor);
    return { start: view.origin, losses: { interruptions: 1 } };
  }

  function skip(cursor: LogCursor, next: number): Losses {
    const verdict = next > cursor.next ? view.judgeHead(cursor) : "nothing";
    if (verdict === "loss" && !tolerateLoss) throw removedError(view, cursor.next, next);
    if (verdict === "uncountable") return { interruptions: 1 };
    return verdict === "nothing" ? {} : { lost: next - cursor.next };
  }

  return { tolerateLoss, identify, restart, skip };
}

/** Checks a reader's cursors against the log's present bounds. */
export async function resumeIn(
  view: LogView,
  check: LossCheck,
  given: LogCursor,
  end?: LogCursor,
): Promise<Resumption> {
  const { start, losses } = await check.identify(given, end);
  const limit = end?.next ?? view.tip;
  const next = start.next < limit ? Math.min(await view.firstFrom(start.next, limit), limit) : start.next;
  if (next === start.next) return { start, losses };
  return { start: { ...start, next }, losses: { ...losses, ...check.skip(start, next) } };
}

/** A range that ends no later than it starts may still hold messages, if its log was re-created in between. */
export function isVoid(start: LogCursor, end: LogCursor): boolean {
  if (shareAnchor(start, end)) return start.next >= end.next;
  return !start.anchor && !end.anchor && start.created === end.created && start.next === end.next;
}

/** Such cursors come from the same log. */
function shareAnchor({ anchor: a }: LogCursor, { anchor: b }: LogCursor): boolean {
  return a !== undefined && a.sequence === b?.sequence && a.nanos === b.nanos;
}
