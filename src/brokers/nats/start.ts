import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { type Place, timeHint } from "../../parsing/position.js";
import { formatTime } from "../../parsing/time.js";
import { BridgeError, quote } from "../../protocol/error.js";
import { pause } from "../../protocol/waiting.js";
import type { JetStreamApi } from "./api.js";
import { existingStream, viewStream } from "./stream.js";
import type { StreamView } from "./stream-view.js";

/** A start this far ahead is waited for, which covers clocks that differ. */
const MAX_AHEAD_MS = 60_000;

/** Catches a count from 1970 in place of a sequence, before any stream or consumer is created for it. */
export async function refuseTimeAsSequence(
  api: JetStreamApi,
  spec: SourceSpec,
  start: Place | undefined,
): Promise<void> {
  if (start?.kind !== "sequence" || !start.asTime) return;
  const view = await existingStream(api, spec.stream, spec.subjects);
  if (!view?.hidden) requireWithin(view ?? { name: spec.stream, last: 0, hidden: false }, start);
}

export function requireWithin(
  { name, last, hidden }: Pick<StreamView, "name" | "last" | "hidden">,
  start: Place | undefined,
): void {
  if (start?.kind !== "sequence" || start.sequence <= last + 1) return;
  if (hidden && !start.asTime) return;
  if (hidden && start.asTime) throw new BridgeError("POSITION_OUT_OF_RANGE", timeHint(start.asTime));
  throw new BridgeError(
    "POSITION_OUT_OF_RANGE",
    `Stream ${quote(name)} ends at sequence ${last}, so it cannot be read from ${start.sequence}. ` +
      (start.asTime ? timeHint(start.asTime) : "Use a lower sequence, or latest."),
  );
}

/**
 * JetStream takes a time in the future for "from now on". So a reader that follows waits for that
 * time, by the server's clock, and gets the stream as it is then.
 */
export async function awaitStart(
  api: JetStreamApi,
  view: StreamView,
  start: Place | undefined,
  signal: AbortSignal,
): Promise<StreamView> {
  if (start?.kind !== "time" || start.nanos <= view.now) return view;
  const aheadMs = Number((start.nanos - view.now) / 1_000_000n) + 1;
  if (aheadMs > MAX_AHEAD_MS) {
    throw new BridgeError(
      "INVALID_POSITION",
      `The start, ${formatTime(start.nanos)}, is over a minute ahead of the server's clock, ${formatTime(view.now)}. ` +
        "Start then, or use an earlier time or latest.",
    );
  }
  await pause(aheadMs + 1, signal);
  return viewStream(api, view.name, { mayBeHidden: view.hidden });
}
