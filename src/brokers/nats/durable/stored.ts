import type { MessageParts, Stamp } from "../../../model/message.js";
import { NANOS_PER_SECOND, tryParseTime } from "../../../parsing/time.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { bytesOf } from "../../../protocol/exact-text.js";
import { spanOf, viewOf } from "../../../protocol/span.js";
import type { JetStreamApi, StoredMessage } from "../jetstream/api.js";
import { isNearby, type StreamView } from "../jetstream/stream-view.js";
import { markerOf, parseHeaders, statusOf } from "../wire/headers.js";

/** A message as its stream has it, with nothing of a delivery. */
export type Stored = Omit<MessageParts, "metadata"> & { stamp: Stamp };

/** Room for the JSON or the headers that a reply adds to a message. */
const WRAPPING_BYTES = 512;
/** A direct get appends these to the message's own. */
const ADDED_HEADERS = ["Nats-Stream", "Nats-Subject", "Nats-Sequence", "Nats-Time-Stamp"];

/**
 * Returns a function that gets a message by its sequence. The usual reply has it in Base64, and a
 * leaf node drops its link for everyone on a reply above max_payload, so large ones need a direct get.
 */
export function createFetcher(
  api: JetStreamApi,
  view: StreamView,
  sizes: { mean: number; largest: number },
): (sequence: number) => Promise<Stored | undefined> {
  const { link } = api;
  const asJson = async (seq: number): Promise<Stored | undefined> => {
    const found = await api.getMessage(view.name, { seq }, sizes.mean);
    return found && fromJson(found);
  };
  if (isNearby(link, view) || (sizes.largest * 4) / 3 + WRAPPING_BYTES <= link.maxPayload) return asJson;
  const fits = sizes.largest + WRAPPING_BYTES <= link.maxPayload;
  if (!view.direct || !fits) {
    throw new BridgeError(
      "BROKER_REFUSED",
      `A message of ${sizes.largest} bytes in stream ${quote(view.name)} cannot be read again through a leaf node. ` +
        `${fits ? "Set allow_direct on the stream" : "Raise max_payload"}, or connect the bridge to the server that has the stream.`,
    );
  }
  return async (seq) => {
    const reply = await api.getDirect(view.name, seq, sizes.mean);
    // Any replica may answer, so only the leader can say that a message is gone.
    if (statusOf(reply.headers).code !== 0) return asJson(seq);
    const [payload, headers] = [viewOf(reply.payload).slice(), parseHeaders(reply.headers)];
    const [, subject, , time] = headers.splice(-ADDED_HEADERS.length).map(({ value }) => value);
    const caveat = markerOf(payload.length, headers);
    return { subject: bytesOf(subject), payload, headers, stamp: stampOf(seq, time), caveat };
  };
}

/** Whether the user may get messages by sequence. It asks for one that cannot exist. */
export function mayFetch(api: JetStreamApi, stream: string): Promise<boolean> {
  return api.either(
    `fetch ${stream}`,
    () => api.getMessage(stream, { seq: Number.MAX_SAFE_INTEGER }, WRAPPING_BYTES).then(() => true),
    () => Promise.resolve(false),
  );
}

function fromJson({ subject, seq, time, hdrs = "", data = "" }: StoredMessage): Stored {
  const payload = Buffer.from(data, "base64");
  const headers = parseHeaders(spanOf(Buffer.from(hdrs, "base64")));
  const caveat = subject.includes("\ufffd")
    ? ({ kind: "defect", cause: "its subject may not be UTF-8, and JetStream cannot give those bytes again" } as const)
    : markerOf(payload.length, headers);
  return { subject: Buffer.from(subject), payload, headers, stamp: stampOf(seq, time), caveat };
}

function stampOf(sequence: number, time: string): Stamp {
  const nanos = tryParseTime(time) ?? 0n;
  return { sequence, seconds: Number(nanos / NANOS_PER_SECOND), nanos: Number(nanos % NANOS_PER_SECOND) };
}
