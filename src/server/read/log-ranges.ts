// Rules for the ranges of every kind of log.
import type { Cursor, LogCursor } from "../../model/cursor.js";
import type { Advance, AdvanceTerms, Seek, Source } from "../../model/source.js";
import { pause } from "../../protocol/waiting.js";

/** Cuts a range off where an earlier scan of the same query found its log to end. */
export function withinSnapshot(found: Seek, snapshot: readonly Cursor[]): Seek {
  const { start, end, latest } = found;
  const isSameLog = (cursor: Cursor): cursor is LogCursor =>
    cursor.kind === "log" && cursor.stream === latest?.stream && cursor.created === latest.created;
  const shared = snapshot.find(isSameLog);
  if (!shared || !end) return found;
  const cut = (cursor: Cursor): Cursor => ({ ...cursor, next: Math.min(cursor.next, shared.next) });
  return { ...found, start: cut(start), end: cut(end), latest: undefined };
}

/** The next batch of a log, or none if it would hold no message, or fewer than the reader's minimum. */
export async function nextLogBatch(
  source: Source,
  start: Cursor,
  terms: AdvanceTerms,
  signal: AbortSignal,
): Promise<Advance> {
  // An end that is not after the start is the start itself, or lies in a stream that was re-created.
  const isTooSmall = ({ end, lag, matches = end.next - start.next + lag }: Advance): boolean =>
    end.next > start.next && matches < Math.max(1, terms.minMessages);
  let advance = await source.advance(start, terms);
  if (isTooSmall(advance) && !terms.until && terms.waitMs > 0) {
    await pause(terms.waitMs, signal);
    advance = await source.advance(start, { ...terms, waitMs: 0 });
  }
  if (!isTooSmall(advance)) return { ...advance, skip: undefined };
  const { end, lag, skip } = advance;
  return { ...advance, end: start, lag: end.next + lag - (skip?.to ?? start).next, losses: skip?.losses };
}
