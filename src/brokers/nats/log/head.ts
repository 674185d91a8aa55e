import type { LogCursor } from "../../../model/cursor.js";
import { dataLoss } from "../../../model/source.js";
import { type BridgeError, quote } from "../../../protocol/error.js";
import type { StreamView } from "../jetstream/stream-view.js";

/**
 * What it means that a stream now starts after a reader's cursor: "loss" for certain, "doubt" that
 * is counted but fails nothing, or "nothing". A mirror keeps its origin's sequences, so one that is
 * empty starts again at whichever it copies next.
 */
export function judgeHead(view: StreamView, cursor: LogCursor): "loss" | "doubt" | "nothing" {
  if (cursor.floating && view.mirror) return view.limited ? "doubt" : "nothing";
  if (cursor.floating && view.atLimit) return "doubt";
  return view.skipsWhenEmpty ? "doubt" : "loss";
}

export function removedError(stream: string, from: number, end: number): BridgeError {
  return dataLoss(
    `Stream ${quote(stream)} no longer has sequences ${from} to ${end - 1}: ` +
      "its limits or a purge removed them before they were read.",
  );
}
