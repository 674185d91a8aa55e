import type { Narrowing } from "../../gen/natsbridge/v1/source_pb.js";
import type { Cursor, LogCursor } from "../model/cursor.js";
import { type LogView, titleOf } from "../model/log.js";
import type { Seek } from "../model/source.js";
import { beyondEnd } from "../model/start.js";
import { type Place, timeHint } from "../parsing/position.js";
import { toNanos } from "../parsing/time.js";
import { BridgeError } from "../protocol/error.js";
import { sizeOf } from "./extents.js";

/** Turns places into cursors, and leaves out what cannot meet the conditions of `narrowing`. */
export async function seekIn(
  view: LogView,
  start: Place,
  end: Place | undefined,
  narrowing: Narrowing | undefined,
): Promise<Seek & { start: LogCursor }> {
  const warnings = await view.look({ step: "seek", start, end });
  const { tip } = view;
  if (start.kind === "sequence" && start.sequence > tip)
    throw beyondEnd(`${titleOf(view)} ends at sequence ${tip - 1}`, start);
  if (start.kind === "sequence" && end?.kind === "sequence" && end.sequence < start.sequence) {
    const text = `The end, ${end.sequence}, is before the start, ${start.sequence}. Swap them.`;
    throw new BridgeError("INVALID_POSITION", text);
  }
  const [lowest, highest] = await boundsOf(view, narrowing);
  const from = Math.max(await view.locate(start), Math.min(lowest, tip));
  const first = await view.cursorAt(from);
  const found = { start: (await view.floats?.(start, from)) ? { ...first, floating: true } : first, warnings };
  if (!end) return found;
  if (end.kind === "sequence" && end.sequence > tip && end.asTime)
    warnings.push(`The end lies beyond ${view.label}, so all of the rest is read. ${timeHint(end.asTime)}`);
  const to = Math.max(from, Math.min(await view.locate(end), highest, tip));
  const last = await view.cursorAt(to);
  return { ...found, end: last, latest: { ...last, next: tip }, size: sizeOf(view, from, to) };
}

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

/** Where times are in no order, conditions on them are left to the client. */
async function boundsOf(view: LogView, narrowing: Narrowing | undefined): Promise<[start: number, end: number]> {
  const { minSequence = 0, endSequence = Infinity, minTime, endTime } = narrowing ?? {};
  const { orderedByTime } = view;
  const after = minTime && orderedByTime ? await view.locate({ kind: "time", nanos: toNanos(minTime) }) : 0;
  const before = endTime && orderedByTime ? await view.locate({ kind: "time", nanos: toNanos(endTime) }) : Infinity;
  return [Math.max(Number(minSequence), after), Math.min(Number(endSequence), before)];
}
