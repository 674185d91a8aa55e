import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { Decoder } from "../../codec/decoder.js";
import type { EnvelopeView } from "../../model/envelope.js";
import type { ByteWriter } from "../../protocol/byte-writer.js";
import { lengthOf, type Span, spanIn } from "../../protocol/span.js";
import { ENVELOPE, RESPONSE } from "../../protocol/tags.js";

/** Room for a tag and its length, and for the lengths around it to grow. */
const FIELD_BYTES = 24;

/** Copies an envelope in steps, for a reader who wants another body or not every part. */
export class Rewriter {
  /** 1 for each tag of a field to leave out. */
  private readonly omitted = new Uint8Array(128);
  private start = 0;
  private mark = 0;
  /** The length of the last envelope is the best guess at that of the next. */
  private lastBytes = 0;

  constructor(
    private readonly out: ByteWriter,
    omit: readonly EnvelopePart[],
  ) {
    // A part has the name of its field.
    const tags: Record<string, number | undefined> = { ...ENVELOPE, body: ENVELOPE.payload };
    for (const part of omit) this.omitted[tags[EnvelopePart[part]?.toLowerCase()] ?? 0] = 1;
    this.omitted[ENVELOPE.rawSubject] = this.omitted[ENVELOPE.subject];
  }

  /** Copies the wanted fields before the payload, and returns that. */
  begin(source: EnvelopeView): Span {
    const { out, omitted } = this;
    out.reserve(FIELD_BYTES + source.end - source.start);
    this.start = out.length;
    this.mark = out.begin(RESPONSE.messages, this.lastBytes);
    let kept = source.start;
    for (source.at = kept; ; ) {
      const field = source.at;
      const tag = source.varint();
      if (tag === ENVELOPE.payload || omitted[tag]) out.span(spanIn(source.page, kept, field));
      if (tag === ENVELOPE.payload) return spanIn(source.page, source.end - source.varint(), source.end);
      source.skip(tag);
      if (omitted[tag]) kept = source.at;
    }
  }

  /** The body is decoded even for a reader who does without it, so that the same messages are malformed for all. */
  body(payload: Span, decode?: Decoder): void {
    const { out } = this;
    const before = out.length;
    const wanted = !this.omitted[ENVELOPE.payload];
    out.reserve(FIELD_BYTES + lengthOf(payload));
    const field = out.begin(decode ? ENVELOPE.value : ENVELOPE.payload, lengthOf(payload));
    if (decode) decode(out, payload);
    else if (wanted) out.span(payload);
    out.reserve(FIELD_BYTES);
    if (wanted) out.end(field);
    else out.length = before;
  }

  end(error?: string): void {
    const { out } = this;
    out.reserve(FIELD_BYTES + (error?.length ?? 0) * 3);
    if (error !== undefined) out.string(ENVELOPE.error, error);
    out.end(this.mark);
    this.lastBytes = out.length - this.start - 2;
  }

  abandon(): void {
    this.out.length = this.start;
  }
}
