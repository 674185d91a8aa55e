import type { MessageInitShape } from "@bufbuild/protobuf";
import { type Decoding, MalformedMode, SubscribeResponseSchema } from "../../../gen/natsbridge/v1/read_pb.js";
import type { LossesSchema } from "../../../gen/natsbridge/v1/source_pb.js";
import { type Compressor, compressorFor } from "../../codec/compression.js";
import { formatLayout, type Layout, layoutFromProto } from "../../codec/layout.js";
import { createDecoder, type Decoded } from "../../codec/payload.js";
import type { Access } from "../../model/access.js";
import { type Cursor, encodeCursor } from "../../model/cursor.js";
import type { Message } from "../../model/message.js";
import type { Batch, Losses } from "../../model/source.js";
import { BridgeError, quote } from "../../protocol/error.js";
import { textOf } from "../../protocol/exact-text.js";
import { serialize } from "../../protocol/method.js";
import type { Metrics } from "../metrics.js";
import { EnvelopeWriter } from "./envelope-writer.js";

/** Well below the 4 MiB that gRPC clients accept by default. */
const RESPONSE_BYTES = 1024 * 1024;
/** Inflating blocks the event loop, so other calls get a turn after this much of it. */
const INFLATED_BYTES_PER_TURN = 8 * 1024 * 1024;

export interface FramerOptions {
  decoding: Decoding | undefined;
  /** Undefined if a message's subject is not what the caller needs a right to. */
  access: Access | undefined;
  metrics: Metrics;
  maxInflatedBytes: number;
  /** Infinity for no limit, as is `limit`. */
  maxBatchMessages: number;
  limit: number;
}

/** Decodes a source's batches and cuts them into encoded responses. */
export class Framer {
  /** How many more messages the client wants. */
  remaining: number;
  private readonly layout: Layout;
  private readonly decode: ((payload: Uint8Array) => Decoded) | undefined;
  private readonly compressor: Compressor | undefined;
  private readonly writer: EnvelopeWriter;
  private count = 0;
  private malformed = 0;
  private markers = 0;
  private inflatedBytes = 0;

  constructor(private readonly options: FramerOptions) {
    const { codec, omit = [], malformed = 0 } = options.decoding ?? {};
    if (!(malformed in MalformedMode)) throw new BridgeError("INVALID_OPTION", `Unknown malformed mode ${malformed}.`);
    this.remaining = options.limit;
    this.layout = layoutFromProto(codec);
    this.decode = this.layout === "bytes" ? undefined : createDecoder(this.layout, codec?.allowTrailingBytes);
    this.compressor = compressorFor(codec?.compression);
    this.writer = new EnvelopeWriter(this.layout, omit);
  }

  /** Each response is valid only until the next is asked for, because they share a buffer. */
  async *frames(batches: AsyncIterable<Batch>): AsyncIterable<Uint8Array> {
    for await (const batch of batches) {
      const { messages } = batch;
      let told: Losses = {};
      let next = 0;
      do {
        this.writer.out.reset();
        const filled = this.fill(messages, next);
        if (filled.next > next || !filled.failure) {
          next = filled.next;
          const last = next < messages.length ? messages[next - 1] : undefined;
          const due = (last && batch.lossesBefore?.(last)) ?? batch.losses;
          yield this.finish(last ? batch.cursorAfter(last) : batch.end, difference(due, told), batch);
          told = due;
        }
        if (filled.failure) throw filled.failure;
      } while (next < messages.length && this.remaining > 0);
    }
  }

  /** Writes messages from `start` until the response is full or one fails. */
  private fill(messages: readonly Message[], start: number): { next: number; failure?: BridgeError } {
    const { access, maxBatchMessages } = this.options;
    const { out } = this.writer;
    const most = Math.min(maxBatchMessages, this.remaining);
    this.count = this.malformed = this.markers = this.inflatedBytes = 0;
    let next = start;
    for (; next < messages.length && this.count < most && this.inflatedBytes < INFLATED_BYTES_PER_TURN; next++) {
      const message = messages[next];
      if (this.count > 0 && out.length + message.payload.length > RESPONSE_BYTES) break;
      const failure = access && !access.shows(message.subject) ? access.refusal(message.subject) : this.write(message);
      if (failure) return { next, failure };
    }
    return { next };
  }

  private write(message: Message): BridgeError | undefined {
    const { caveat } = message;
    const takesText = this.layout === "bytes" || this.layout === "string";
    if (caveat?.kind === "marker" && !takesText) return this.writeMarker(message, caveat.cause);
    if (caveat && (caveat.kind === "defect" || !takesText)) return this.writeMalformed(message, caveat.cause);
    let payload = message.payload;
    let value: Decoded | undefined;
    try {
      if (this.compressor && !caveat) payload = this.inflate(this.compressor, payload);
      value = this.decode?.(payload);
    } catch (error) {
      if (!(error instanceof BridgeError)) throw error;
      return this.writeMalformed(message, error.message);
    }
    this.writer.write(message, payload, value);
    this.count++;
    return undefined;
  }

  private inflate(compressor: Compressor, payload: Uint8Array): Uint8Array {
    const { maxInflatedBytes } = this.options;
    // A failure may have cost as much as the limit allows. Deflate packs at most about 1,000 to 1.
    const worst = Math.min(maxInflatedBytes, payload.length * 1000);
    this.inflatedBytes += worst;
    const inflated = compressor.inflate(payload, maxInflatedBytes);
    this.inflatedBytes += inflated.length - worst;
    return inflated;
  }

  /** A client that has not asked for markers would take a missing body for a value of 0. */
  private writeMarker(message: Message, cause: string): undefined {
    const { keepMarkers, malformed } = this.options.decoding ?? {};
    if (keepMarkers) {
      this.writer.write(message, undefined, undefined);
      this.count++;
    } else if (malformed === MalformedMode.KEEP) this.writeMalformed(message, cause);
    else this.markers++;
  }

  private writeMalformed(message: Message, cause: string): BridgeError | undefined {
    const mode = this.options.decoding?.malformed;
    const text =
      `Message ${message.sequence} on ${quote(textOf(message.subject))} cannot be read ` +
      `with codec ${quote(formatLayout(this.layout))}: ${cause}.`;
    if (!mode)
      return new BridgeError(
        "MALFORMED_PAYLOAD",
        `${text} Correct the codec, or set mode to PERMISSIVE or DROPMALFORMED.`,
      );
    this.malformed++;
    if (mode === MalformedMode.KEEP) {
      this.writer.write(message, message.payload, undefined, text);
      this.count++;
    }
    return undefined;
  }

  private finish(cursor: Cursor, missed: Losses, { paced, warnings }: Batch): Uint8Array {
    const { out } = this.writer;
    const { malformed, count } = this;
    const { lost = 0, gaps = 0 } = missed;
    const losses = encodeLosses({ ...missed, gaps: gaps + this.markers }, malformed);
    const rest = serialize(SubscribeResponseSchema, { cursor: encodeCursor(cursor), losses, paced, warnings });
    out.reserve(rest.length);
    out.raw(rest);
    this.remaining -= count;
    this.options.metrics.countRead({ messages: count, bytes: out.length, lost, malformed });
    return out.bytes;
  }
}

function difference(due: Losses, told: Losses): Losses {
  const left = (count: "lost" | "gaps" | "interruptions"): number => (due[count] ?? 0) - (told[count] ?? 0);
  return { ...due, lost: left("lost"), gaps: left("gaps"), interruptions: left("interruptions") };
}

/** Undefined if there are none. */
export function encodeLosses(
  { lost = 0, gaps = 0, interruptions = 0, queueGone = false }: Losses = {},
  malformed = 0,
): MessageInitShape<typeof LossesSchema> | undefined {
  if (lost + gaps + interruptions + malformed === 0 && !queueGone) return undefined;
  return { lost: BigInt(lost), gaps: BigInt(gaps), malformed: BigInt(malformed), interruptions, queueGone };
}
