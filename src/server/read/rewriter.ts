import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { Layout, TypeName } from "../../codec/layout.js";
import type { Decoded } from "../../codec/payload.js";
import type { EnvelopeView } from "../../model/envelope.js";
import type { ByteWriter } from "../../protocol/byte-writer.js";
import { spanIn } from "../../protocol/span.js";
import { ENVELOPE, RECORD, RESPONSE, VALUE } from "../../protocol/tags.js";

/** Room for the tags and lengths around a body. */
const FIXED_BYTES = 64;

/** Copies envelopes for a reader who wants a decoded body, or not every part. */
export class Rewriter {
  /** 1 for each tag of a field to leave out. */
  private readonly omitted = new Uint8Array(128);
  private readonly valueOverhead: number;
  private lastGrowth = 0;

  constructor(
    private readonly out: ByteWriter,
    private readonly layout: Layout,
    omit: readonly EnvelopePart[],
  ) {
    // A part has the name of its field.
    const tags: Record<string, number | undefined> = { ...ENVELOPE, body: ENVELOPE.payload };
    for (const part of omit) this.omitted[tags[EnvelopePart[part]?.toLowerCase()] ?? 0] = 1;
    this.omitted[ENVELOPE.rawSubject] = this.omitted[ENVELOPE.subject];
    this.valueOverhead = typeof layout === "string" ? 0 : layout.length * 16;
  }

  /** `value` is what `payload` decodes to. Without one, the payload itself is sent, and without that no body. */
  write(source: EnvelopeView, payload: Uint8Array | undefined, value: Decoded | undefined, error?: string): void {
    const { out } = this;
    const body = this.omitted[ENVELOPE.payload] ? undefined : payload;
    const bodyBytes = body?.length ?? 0;
    const sourceBytes = source.end - source.start;
    out.reserve(FIXED_BYTES + this.valueOverhead + sourceBytes + bodyBytes + (error?.length ?? 0) * 3);
    const start = out.length;
    const envelope = out.begin(RESPONSE.messages, Math.max(0, sourceBytes + this.lastGrowth));
    this.copyHead(source);
    if (body && value === undefined) out.delimited(ENVELOPE.payload, body);
    else if (body && value !== undefined) this.writeValue(value, bodyBytes);
    if (error !== undefined) out.string(ENVELOPE.error, error);
    out.end(envelope);
    this.lastGrowth = out.length - start - sourceBytes - 2;
  }

  /** Copies the wanted fields before the payload. */
  private copyHead(source: EnvelopeView): void {
    let start = source.start;
    for (source.at = start; ; ) {
      const end = source.at;
      const tag = source.varint();
      source.skip(tag);
      if (tag !== ENVELOPE.payload && !this.omitted[tag]) continue;
      this.out.span(spanIn(source.page, start, end));
      if (tag === ENVELOPE.payload) return;
      start = source.at;
    }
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
}
