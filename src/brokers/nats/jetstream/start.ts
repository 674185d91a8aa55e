import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { awaitTime, requireWithin } from "../../../model/start.js";
import { type Place, timeHint } from "../../../parsing/position.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import type { JetStreamApi } from "./api.js";
import { existingStream, viewStream } from "./stream.js";
import type { StreamView } from "./stream-view.js";

/** Catches a count from 1970 in place of a sequence, before any stream or consumer is created for it. */
export async function refuseTimeAsSequence(
  api: JetStreamApi,
  spec: SourceSpec,
  start: Place | undefined,
): Promise<void> {
  if (start?.kind !== "sequence" || !start.asTime) return;
  const view = await existingStream(api, spec.stream, spec.subjects);
  if (!view?.hidden) requireWithin(start, `Stream ${quote(view?.name ?? spec.stream)}`, view?.last ?? 0);
}

export function requireWithinStream({ name, last, hidden }: StreamView, start: Place | undefined): Place | undefined {
  if (!hidden) return requireWithin(start, `Stream ${quote(name)}`, last);
  if (start?.kind === "sequence" && start.asTime)
    throw new BridgeError("POSITION_OUT_OF_RANGE", timeHint(start.asTime));
  return start;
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
  const waited = await awaitTime(start, { owner: "server", nanos: view.now }, signal);
  return waited ? viewStream(api, view.name, { mayBeHidden: view.hidden }) : view;
}
