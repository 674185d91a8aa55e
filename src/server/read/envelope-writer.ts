import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { Layout, TypeName } from "../../codec/layout.js";
import type { Decoded } from "../../codec/payload.js";
import type { Message } from "../../model/message.js";
import { ByteWriter } from "../../protocol/byte-writer.js";
import { bytesOf, isWellFormed, textOf } from "../../protocol/exact-text.js";
import { ENVELOPE, HEADER, RECORD, RESPONSE, TIMESTAMP, VALUE } from "../../protocol/tags.js";

/** Room for an envelope's tags, lengths and numbers. */
const FIXED_BYTES = 160;

/** Appends envelopes to a response, without building the generated objects. */
export class EnvelopeWriter {
  readonly out = new ByteWriter(16 * 1024);
  private readonly wants: Record<"subject" | "timestamp" | "body" | "headers", boolean>;
  /** By tag, for the fields that brokers encode. A part has the name of its field. */
  private readonly omitted: ReadonlySet<number | undefined>;
  private readonly valueOverhead: number;
  private lastOverhead = 0;

  constructor(
    private readonly layout: Layout,
    omit: readonly EnvelopePart[],
  ) {
    this.wants = {
      subject: !omit.includes(EnvelopePart.SUBJECT),
      timestamp: !omit.includes(EnvelopePart.TIMESTAMP),
      body: !omit.includes(EnvelopePart.BODY),
      headers: !omit.includes(EnvelopePart.HEADERS),
    };
    const tags: Record<string, number | undefined> = ENVELOPE;
    this.omitted = new Set(omit.map((part) => tags[EnvelopePart[part]?.toLowerCase()]));
    this.valueOverhead = typeof layout === "string" ? 0 : layout.length * 16;
  }

  /** `value` is what `payload` decodes to. Without one, the payload itself is sent, and without that no body. */
  write(message: Message, payload: Uint8Array | undefined, value: Decoded | undefined, error?: string): void {
    const { out, wants } = this;
    const bodyBytes = wants.body && payload ? payload.length : 0;
    out.reserve(FIXED_BYTES + this.valueOverhead + message.subject.length * 4 + bodyBytes);
    const start = out.length;
    const envelope = out.begin(RESPONSE.messages, bodyBytes + this.lastOverhead);
    if (wants.subject && !out.ascii(ENVELOPE.subject, message.subject))
      this.writeText(ENVELOPE.subject, ENVELOPE.rawSubject, textOf(message.subject));
    if (wants.timestamp) {
      const timestamp = out.begin(ENVELOPE.timestamp);
      out.varint(TIMESTAMP.seconds, message.seconds);
      out.varint(TIMESTAMP.nanos, message.nanos);
      out.end(timestamp);
    }
    out.varint(ENVELOPE.sequence, message.sequence);
    if (wants.body && payload && value === undefined) out.delimited(ENVELOPE.payload, payload);
    else if (wants.body && value !== undefined) this.writeValue(value, bodyBytes);
    if (wants.headers && message.headers)
      for (const { name, value: text } of message.headers) this.writeHeader(name, text);
    if (message.metadata && !this.omitted.has(message.metadata[0])) {
      out.reserve(FIXED_BYTES + message.metadata.length);
      out.raw(message.metadata);
    }
    if (message.caveat?.kind === "marker") out.varint(ENVELOPE.marker, 1);
    if (error !== undefined) {
      out.reserve(FIXED_BYTES + error.length * 3);
      out.string(ENVELOPE.error, error);
    }
    out.end(envelope);
    this.lastOverhead = Math.max(0, out.length - start - bodyBytes - 2);
  }

  private writeValue(value: Decoded, expectedBytes: number): void {
    const { out, layout } = this;
    const outer = out.begin(ENVELOPE.value, expectedBytes);
    if (typeof layout === "string") this.writeScalar(layout, value);
    else if (Array.isArray(value)) {
      const record = out.begin(VALUE.recordValue, expectedBytes);
      for (let i = 0; i < layout.length; i++) {
        const field = out.begin(RECORD.fields);
        this.writeScalar(layout[i].type, value[i]);
        out.end(field);
      }
      out.end(record);
    }
    out.end(outer);
  }

  private writeScalar(type: TypeName, value: Decoded): void {
    const { out } = this;
    if (typeof value === "number") {
      if (type === "float") out.float(VALUE.floatValue, value);
      else if (type === "double") out.double(VALUE.doubleValue, value);
      else out.varint(VALUE.intValue, ((value << 1) ^ (value >> 31)) >>> 0);
    } else if (typeof value === "string") {
      if (type === "char") out.varint(VALUE.charValue, value.charCodeAt(0));
      else out.string(VALUE.stringValue, value);
    } else if (typeof value === "bigint") out.sfixed64(VALUE.longValue, value);
    else if (typeof value === "boolean") out.varint(VALUE.booleanValue, Number(value));
    else if (value instanceof Uint8Array) out.delimited(VALUE.bytesValue, value);
  }

  private writeHeader(name: string, value: string): void {
    const { out } = this;
    out.reserve(FIXED_BYTES + (name.length + value.length) * 6);
    const header = out.begin(ENVELOPE.headers, name.length + value.length);
    this.writeText(HEADER.name, HEADER.rawName, name);
    this.writeText(HEADER.value, HEADER.rawValue, value);
    out.end(header);
  }

  /** A string field must be UTF-8, so other bytes go in a field beside it. */
  private writeText(tag: number, rawTag: number, text: string): void {
    this.out.string(tag, text);
    if (!isWellFormed(text)) this.out.delimited(rawTag, bytesOf(text));
  }
}
