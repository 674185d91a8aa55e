import type { Narrowing } from "../../gen/natsbridge/v1/source_pb.js";
import type { Cursor, LogCursor } from "../model/cursor.js";
import { type LogView, titleOf } from "../model/log.js";
import type { Seek } from "../model/source.js";
import { requireWithin } from "../model/start.js";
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
  snapshot: readonly Cursor[] = [],
): Promise<Seek & { start: LogCursor }> {
  const warning = await view.look({ step: "seek", start, end });
  const warnings = warning ? [warning] : [];
  const { tip } = view;
  const place = requireWithin(start, titleOf(view), tip - 1);
  if (start.kind === "sequence" && end?.kind === "sequence" && end.sequence < start.sequence) {
    const text = `The end, ${end.sequence}, is before the start, ${start.sequence}. Swap them.`;
    throw new BridgeError("INVALID_POSITION", text);
  }
  const [lowest, highest] = await boundsOf(view, narrowing);
  const from = Math.max(await view.locate(place), Math.min(lowest, tip));
  const first = await view.cursorAt(from);
  const found = { start: (await view.floats?.(start, from)) ? { ...first, floating: true } : first, warnings };
  if (!end) return found;
  if (end.kind === "sequence" && end.sequence > tip && end.asTime)
    warnings.push(`The end lies beyond ${view.label}, so all of the rest is read. ${timeHint(end.asTime)}`);
  const to = Math.max(from, Math.min(await view.locate(end), highest, tip));
  const last = await view.cursorAt(to);
  const size = sizeOf(view, from, to);
  // All scans of one query end where the first found the log to end.
  const shared = snapshot.find(
    (cursor) => cursor.kind === "log" && cursor.stream === last.stream && cursor.created === last.created,
  );
  if (!shared) return { ...found, end: last, size, latest: { ...last, next: tip } };
  const cut = (cursor: LogCursor): LogCursor => ({ ...cursor, next: Math.min(cursor.next, shared.next) });
  return { start: cut(found.start), end: cut(last), size, warnings };
}

/** Where times are in no order, conditions on them are left to the client. */
async function boundsOf(view: LogView, narrowing: Narrowing | undefined): Promise<[start: number, end: number]> {
  const { minSequence = 0, endSequence = Infinity, minTime, endTime } = narrowing ?? {};
  const { orderedByTime } = view;
  const after = minTime && orderedByTime ? await view.locate({ kind: "time", nanos: toNanos(minTime) }) : 0;
  const before = endTime && orderedByTime ? await view.locate({ kind: "time", nanos: toNanos(endTime) }) : Infinity;
  return [Math.max(Number(minSequence), after), Math.min(Number(endSequence), before)];
}
