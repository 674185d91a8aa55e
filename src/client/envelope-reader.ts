import { fromBinary } from "@bufbuild/protobuf";
import { AmqpMetadataSchema } from "../../gen/natsbridge/v1/amqp_pb.js";
import { EventMetadataSchema } from "../../gen/natsbridge/v1/event_pb.js";
import type { Layout } from "../codec/layout.js";
import { nameFields, setOwn } from "../codec/payload.js";
import { NANOS_PER_SECOND } from "../parsing/time.js";
import { ByteReader } from "../protocol/byte-reader.js";
import { textOf } from "../protocol/exact-text.js";
import { ENVELOPE, HEADER, JETSTREAM, RECORD, RESPONSE, TIMESTAMP, VALUE } from "../protocol/tags.js";
import { type Message, OPERATIONS } from "./types.js";

type Origin = NonNullable<Message["jetstream"]>;

/** What some bytes of the response were read as. */
interface Known<T> {
  start: number;
  end: number;
  value: T;
}

const NO_HEADERS = Object.freeze({});

/** Counts a response's envelopes without reading them, and returns its other fields. */
export function skimResponse(response: Buffer): { count: number; rest: Buffer } {
  const reader = new ByteReader(response);
  const rest: Buffer[] = [];
  let count = 0;
  while (reader.at < response.length) {
    const start = reader.at;
    const tag = reader.varint();
    reader.skip(tag);
    if (tag === RESPONSE.messages) count++;
    else rest.push(response.subarray(start, reader.at));
  }
  return { count, rest: Buffer.concat(rest) };
}

/** Reads a response's envelopes straight into the SDK's messages. Payloads are views of the response. */
export class EnvelopeReader extends ByteReader {
  /** Those of the messages read that stand for a deletion. */
  readonly markers = new Set<Message<unknown>>();
  private origin: Known<Origin> | undefined;
  private readonly headerTexts: Array<Known<string>> = [];
  private second = { seconds: -1, nanos: 0n };

  constructor(
    response: Buffer,
    private readonly layout: Layout,
  ) {
    super(response);
  }

  messages(): Array<Message<unknown>> {
    const messages: Array<Message<unknown>> = [];
    while (this.at < this.buffer.length) {
      const tag = this.varint();
      if (tag === RESPONSE.messages) messages.push(this.envelope());
      else this.skip(tag);
    }
    return messages;
  }

  private envelope(): Message<unknown> {
    const message: Message<unknown> = {
      subject: "",
      value: undefined,
      headers: NO_HEADERS,
      sequence: 0n,
      timestampNanos: 0n,
    };
    let headerCount = 0;
    let error: string | undefined;
    let marker = false;
    let operation = 0;
    for (const end = this.fieldEnd(); this.at < end; ) {
      const tag = this.varint();
      if (tag === ENVELOPE.subject) message.subject = this.string();
      else if (tag === ENVELOPE.timestamp) message.timestampNanos = this.timestamp();
      else if (tag === ENVELOPE.sequence) message.sequence = BigInt(this.varint());
      else if (tag === ENVELOPE.payload) message.value = this.bytes();
      else if (tag === ENVELOPE.value) message.value = this.value();
      else if (tag === ENVELOPE.jetstream) message.jetstream = this.jetstream();
      else if (tag === ENVELOPE.headers) {
        if (headerCount === 0) message.headers = {};
        this.header(message.headers as Record<string, string[]>, headerCount++);
      } else if (tag === ENVELOPE.amqp) message.amqp = fromBinary(AmqpMetadataSchema, this.bytes());
      else if (tag === ENVELOPE.event) message.event = this.event();
      else if (tag === ENVELOPE.error) error = this.string();
      else if (tag === ENVELOPE.rawSubject) message.subject = textOf(this.bytes());
      else if (tag === ENVELOPE.marker) marker = this.varint() !== 0;
      else if (tag === ENVELOPE.operation) operation = this.varint();
      else this.skip(tag);
    }
    if (operation) {
      Object.assign(message, {
        key: message.subject,
        revision: message.sequence,
        operation: OPERATIONS[operation - 1],
      });
      if (marker) message.value = undefined;
    }
    if (marker) this.markers.add(message);
    return error === undefined ? message : asMalformed(message, error);
  }

  private event(): Message["event"] {
    const { $typeName: _, ...event } = fromBinary(EventMetadataSchema, this.bytes());
    return event;
  }

  private timestamp(): bigint {
    let seconds = 0;
    let nanos = 0;
    for (const end = this.fieldEnd(); this.at < end; ) {
      const tag = this.varint();
      if (tag === TIMESTAMP.seconds) seconds = this.varint();
      else if (tag === TIMESTAMP.nanos) nanos = this.varint();
      else this.skip(tag);
    }
    if (this.second.seconds !== seconds) this.second = { seconds, nanos: BigInt(seconds) * NANOS_PER_SECOND };
    return this.second.nanos + BigInt(nanos);
  }

  private value(): unknown {
    const { buffer } = this;
    let value: unknown;
    for (const end = this.fieldEnd(); this.at < end; ) {
      const tag = this.varint();
      if (tag === VALUE.floatValue) value = buffer.readFloatLE(this.take(4));
      else if (tag === VALUE.doubleValue) value = buffer.readDoubleLE(this.take(8));
      else if (tag === VALUE.longValue) value = buffer.readBigInt64LE(this.take(8));
      else if (tag === VALUE.intValue) value = unzigzag(this.varint());
      else if (tag === VALUE.stringValue) value = this.string();
      else if (tag === VALUE.recordValue) value = this.record();
      else if (tag === VALUE.bytesValue) value = this.bytes();
      else if (tag === VALUE.booleanValue) value = this.varint() !== 0;
      else if (tag === VALUE.charValue) value = String.fromCharCode(this.varint());
      else this.skip(tag);
    }
    return value;
  }

  private record(): unknown {
    const values: unknown[] = [];
    for (const end = this.fieldEnd(); this.at < end; ) {
      const tag = this.varint();
      if (tag === RECORD.fields) values.push(this.value());
      else this.skip(tag);
    }
    return typeof this.layout === "string" ? values : nameFields(this.layout, values);
  }

  private header(headers: Record<string, string[]>, index: number): void {
    let name = "";
    let value = "";
    for (const end = this.fieldEnd(); this.at < end; ) {
      const tag = this.varint();
      if (tag === HEADER.name) name = this.likelyRepeated(index * 2);
      else if (tag === HEADER.value) value = this.likelyRepeated(index * 2 + 1);
      else if (tag === HEADER.rawName) name = textOf(this.bytes());
      else if (tag === HEADER.rawValue) value = textOf(this.bytes());
      else this.skip(tag);
    }
    if (Object.hasOwn(headers, name)) headers[name].push(value);
    else setOwn(headers, name, [value]);
  }

  /** Reads a string that is often the same as the last message had in this place. */
  private likelyRepeated(place: number): string {
    const end = this.fieldEnd();
    const start = this.at;
    let known = this.headerTexts[place];
    if (!known || !this.repeats(known, end)) {
      known = { start, end, value: this.buffer.toString("utf8", start, end) };
      this.headerTexts[place] = known;
    }
    this.at = end;
    return known.value;
  }

  /** A log's messages all carry the same bytes here, and share one object. */
  private jetstream(): Origin {
    const end = this.fieldEnd();
    const start = this.at;
    if (this.origin && this.repeats(this.origin, end)) {
      this.at = end;
      return this.origin.value;
    }
    const value = { stream: "", consumer: "", consumerSequence: 0n, deliveries: 0n, pending: 0n, receivedMillis: 0n };
    while (this.at < end) {
      const tag = this.varint();
      if (tag === JETSTREAM.stream) value.stream = this.string();
      else if (tag === JETSTREAM.consumer) value.consumer = this.string();
      else if (tag === JETSTREAM.consumerSequence) value.consumerSequence = BigInt(this.varint());
      else if (tag === JETSTREAM.deliveries) value.deliveries = BigInt(this.varint());
      else if (tag === JETSTREAM.pending) value.pending = BigInt(this.varint());
      else if (tag === JETSTREAM.receivedMillis) value.receivedMillis = BigInt(this.varint());
      else this.skip(tag);
    }
    this.origin = { start, end, value };
    return value;
  }

  private repeats(earlier: Known<unknown>, end: number): boolean {
    const { buffer } = this;
    if (end - this.at !== earlier.end - earlier.start) return false;
    for (let i = 1; i <= end - this.at; i++) if (buffer[end - i] !== buffer[earlier.end - i]) return false;
    return true;
  }
}

/** The same message, with its payload moved out of `value`. */
export function asMalformed(message: Message<unknown>, error: string): Message<unknown> {
  return { ...message, value: undefined, malformed: { error, payload: message.value as Uint8Array } };
}

function unzigzag(value: number): number {
  return (value >>> 1) ^ -(value & 1);
}
