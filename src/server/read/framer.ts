import type { MessageInitShape } from "@bufbuild/protobuf";
import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import { type Decoding, MalformedMode, SubscribeResponseSchema } from "../../../gen/natsbridge/v1/read_pb.js";
import type { LossesSchema } from "../../../gen/natsbridge/v1/source_pb.js";
import { type Compressor, compressorFor } from "../../codec/compression.js";
import { createDecoder, type Decoder } from "../../codec/decoder.js";
import { formatLayout, type Layout, layoutFromProto } from "../../codec/layout.js";
import { TextDetector } from "../../codec/number-text.js";
import type { Access } from "../../model/access.js";
import { type Cursor, encodeCursor } from "../../model/cursor.js";
import type { EnvelopeView } from "../../model/envelope.js";
import type { Envelopes } from "../../model/envelopes.js";
import type { Caveat } from "../../model/message.js";
import type { Batch, Losses } from "../../model/source.js";
import { ByteWriter } from "../../protocol/byte-writer.js";
import { BridgeError, invalidOption, quote } from "../../protocol/error.js";
import { textOf } from "../../protocol/exact-text.js";
import { serialize } from "../../protocol/method.js";
import { spanOf, viewOf } from "../../protocol/span.js";
import type { Metrics } from "../metrics.js";
import { Rewriter } from "./rewriter.js";

/** Well below the 4 MiB that gRPC clients accept by default. */
const RESPONSE_BYTES = 1024 * 1024;
/** Inflating blocks the event loop, so other calls get a turn after this much of it. */
const INFLATED_BYTES_PER_TURN = 8 * 1024 * 1024;

export interface FramerOptions {
  decoding: Decoding | undefined;
  /** Undefined if a message's subject is not what the caller needs a right to. */
  access: Access | undefined;
  /** Of the parts that brokers encode, the one that this source's messages have. */
  ownPart: EnvelopePart;
  metrics: Metrics;
  maxInflatedBytes: number;
  /** By default there is no limit, as for the next. */
  maxBatchMessages?: number;
  limit?: number;
}

/** Cuts a source's batches into responses. It looks into an envelope only as far as its reader's options need. */
export class Framer {
  /** How many more messages the client wants. */
  remaining: number;
  private readonly layout: Layout;
  private readonly decode: Decoder | undefined;
  private readonly textDetector: TextDetector | undefined;
  private readonly compressor: Compressor | undefined;
  private readonly out = new ByteWriter(16 * 1024);
  private readonly rewriter: Rewriter;
  /** The reader wants envelopes just as they are held. */
  private readonly verbatim: boolean;
  private count = 0;
  private malformed = 0;
  private markers = 0;
  private inflatedBytes = 0;

  constructor(private readonly options: FramerOptions) {
    const { codec, omit = [], malformed = 0 } = options.decoding ?? {};
    if (!(malformed in MalformedMode)) throw invalidOption(`Unknown malformed mode ${malformed}.`);
    this.remaining = options.limit ?? Infinity;
    this.layout = layoutFromProto(codec);
    this.decode = this.layout === "bytes" ? undefined : createDecoder(this.layout, codec?.allowTrailingBytes);
    this.textDetector = TextDetector.for(this.layout);
    this.compressor = compressorFor(codec?.compression);
    this.rewriter = new Rewriter(this.out, omit);
    const prunes = omit.some((part) => part <= EnvelopePart.HEADERS || part === options.ownPart);
    this.verbatim = !this.decode && !this.compressor && !prunes;
  }

  /** Each response is valid only until the next is asked for, because they share a buffer. */
  async *frames(batches: AsyncIterable<Batch>): AsyncIterable<Uint8Array> {
    for await (const batch of batches) {
      const { messages } = batch;
      let told: Losses = {};
      let next = 0;
      do {
        this.out.reset();
        const filled = this.fill(messages, next);
        if (filled.next > next || !filled.failure) {
          next = filled.next;
          const cut = next < messages.length;
          const due = (cut && batch.lossesBefore?.(next - 1)) || batch.losses;
          yield this.finish(cut ? batch.cursorAfter(next - 1) : batch.end, difference(due, told), batch);
          told = due;
        }
        if (filled.failure) throw batch.paced ? withDeliveryLimit(filled.failure) : filled.failure;
      } while (next < messages.length && this.remaining > 0);
    }
  }

  /** Writes messages from `start` until the response is full or one fails. */
  private fill(messages: Envelopes, start: number): { next: number; failure?: BridgeError } {
    const { access, maxBatchMessages = Infinity } = this.options;
    const { out, verbatim } = this;
    const most = Math.min(maxBatchMessages, this.remaining);
    this.count = this.malformed = this.markers = this.inflatedBytes = 0;
    let failure: BridgeError | undefined;
    let [next, copied, bytes] = [start, start, 0];
    for (; next < messages.length && this.count < most && this.inflatedBytes < INFLATED_BYTES_PER_TURN; next++) {
      bytes += messages.size(next);
      if (this.count > 0 && bytes > RESPONSE_BYTES) break;
      const envelope = messages.view(next);
      const caveat = messages.caveat(next);
      if (access && !access.shows(envelope.subject)) failure = access.refusal(envelope.subject);
      else if (verbatim && !caveat) this.count++;
      else {
        messages.copyTo(out, copied, next);
        copied = next + 1;
        failure = this.write(envelope, caveat);
        bytes = out.length;
      }
      if (failure) break;
    }
    messages.copyTo(out, copied, next);
    return { next, failure };
  }

  private write(envelope: EnvelopeView, caveat: Caveat | undefined): BridgeError | undefined {
    const takesText = this.layout === "bytes" || this.layout === "string";
    if (caveat?.kind === "marker" && !takesText) return this.writeMarker(envelope, caveat.cause);
    if (caveat && (caveat.kind === "defect" || !(takesText || this.layout === "json")))
      return this.writeMalformed(envelope, caveat.cause);
    const { rewriter, compressor } = this;
    const payload = rewriter.begin(envelope);
    try {
      const body = compressor && !caveat ? spanOf(this.inflate(compressor, viewOf(payload))) : payload;
      rewriter.body(body, this.decode);
      this.textDetector?.look(body);
    } catch (error) {
      if (!(error instanceof BridgeError)) throw error;
      rewriter.abandon();
      return this.writeMalformed(envelope, error.message);
    }
    rewriter.end();
    this.count++;
    return undefined;
  }

  private inflate(compressor: Compressor, payload: Uint8Array): Uint8Array {
    const { maxInflatedBytes, decoding } = this.options;
    if (payload.length === 0 && (decoding?.keepEmpty || this.layout === "json")) return payload;
    // A failure may have cost as much as the limit allows. Deflate packs at most about 1,000 to 1.
    const worst = Math.min(maxInflatedBytes, payload.length * 1000);
    this.inflatedBytes += worst;
    const inflated = compressor.inflate(payload, maxInflatedBytes);
    this.inflatedBytes += inflated.length - worst;
    return inflated;
  }

  /** A client that has not asked for markers would take a missing body for a value of 0. */
  private writeMarker(envelope: EnvelopeView, cause: string): undefined {
    const { keepMarkers, malformed } = this.options.decoding ?? {};
    if (keepMarkers) {
      this.rewriter.begin(envelope);
      this.rewriter.end();
      this.count++;
    } else if (malformed === MalformedMode.KEEP) this.writeMalformed(envelope, cause);
    else this.markers++;
  }

  private writeMalformed(envelope: EnvelopeView, cause: string): BridgeError | undefined {
    const mode = this.options.decoding?.malformed;
    const text =
      `Message ${envelope.sequence} on ${quote(textOf(viewOf(envelope.subject)))} cannot be read ` +
      `with codec ${quote(formatLayout(this.layout))}: ${cause}.`;
    if (!mode)
      return new BridgeError(
        "MALFORMED_PAYLOAD",
        `${text} Correct the codec, or set mode to PERMISSIVE or DROPMALFORMED.`,
      );
    this.malformed++;
    if (mode === MalformedMode.KEEP) {
      this.rewriter.body(this.rewriter.begin(envelope));
      this.rewriter.end(text);
      this.count++;
    }
    return undefined;
  }

  private finish(cursor: Cursor, missed: Losses, { paced, warnings: ofSource = [] }: Batch): Uint8Array {
    const { out } = this;
    const { malformed, count } = this;
    const { lost = 0, gaps = 0 } = missed;
    const losses = encodeLosses({ ...missed, gaps: gaps + this.markers }, malformed);
    const warnings = ofSource.concat(this.textDetector?.takeWarning() ?? []);
    const rest = serialize(SubscribeResponseSchema, { cursor: encodeCursor(cursor), losses, paced, warnings });
    out.reserve(rest.length);
    out.raw(rest);
    this.remaining -= count;
    this.options.metrics.countRead({ messages: count, bytes: out.length, lost, malformed });
    return out.view;
  }
}

/** A paced batch comes from a broker that limits how often it delivers a message. */
function withDeliveryLimit(failure: BridgeError): BridgeError {
  if (failure.reason !== "MALFORMED_PAYLOAD") return failure;
  return new BridgeError(
    failure.reason,
    `${failure.message} Do so before you read again: each try uses up a delivery of the other messages in ` +
      "this batch too, and the broker drops a message at its delivery limit.",
  );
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
