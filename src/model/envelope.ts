import { ByteReader } from "../protocol/byte-reader.js";
import { ByteWriter } from "../protocol/byte-writer.js";
import { textOf } from "../protocol/exact-text.js";
import { lengthOf, type Span, spanIn, viewOf } from "../protocol/span.js";
import { ENVELOPE, RESPONSE, TIMESTAMP } from "../protocol/tags.js";
import { MARKER, type Message } from "./message.js";

/*
 * A message is encoded once, as it comes from its broker: as an entry of a response for a reader
 * with no codec who wants every part. Its subject is its first field, and its payload its last.
 */

/** Room for an envelope's tags, lengths and numbers, and what they usually take. */
const FIXED_BYTES = { most: 80, usual: 23 };

/** The most that `writeEnvelope` writes. A subject that is not UTF-8 is written twice, once with replacements. */
export function roomFor({ subject, details, payload }: Message): number {
  return FIXED_BYTES.most + lengthOf(subject) * 4 + lengthOf(details) + lengthOf(payload);
}

export function ownBytes({ subject, details, payload }: Message): number {
  return lengthOf(subject) + lengthOf(details) + lengthOf(payload);
}

export function writeEnvelope(out: ByteWriter, message: Message, sequence: number): void {
  const { subject, payload } = message;
  const envelope = out.begin(RESPONSE.messages, ownBytes(message) + FIXED_BYTES.usual);
  if (!out.ascii(ENVELOPE.subject, subject.words, subject.start, subject.end))
    out.exactText(ENVELOPE.subject, ENVELOPE.rawSubject, textOf(viewOf(subject)));
  const timestamp = out.begin(ENVELOPE.timestamp);
  out.varint(TIMESTAMP.seconds, message.seconds);
  out.varint(TIMESTAMP.nanos, message.nanos);
  out.end(timestamp);
  out.varint(ENVELOPE.sequence, sequence);
  out.span(message.details);
  if (message.caveat?.kind === "marker") out.varint(ENVELOPE.marker, 1);
  out.varint(ENVELOPE.payload, lengthOf(payload));
  out.span(payload);
  out.end(envelope);
}

/** Finds the parts of what `writeEnvelope` wrote, without copying. One is used for many envelopes. */
export class EnvelopeView extends ByteReader {
  page = new ByteWriter(0);
  /** Where its fields start and end. */
  start = 0;
  end = 0;

  constructor() {
    super(Buffer.alloc(0));
  }

  open(page: ByteWriter, at: number): this {
    this.page = page;
    this.buffer = page.bytes;
    this.at = at + 1;
    this.end = this.fieldEnd();
    this.start = this.at;
    return this;
  }

  /** Moves to the contents of the first field with this tag, or to the end. */
  find(tag: number): void {
    for (this.at = this.start; this.at < this.end; ) {
      const found = this.varint();
      if (found === tag) return;
      this.skip(found);
    }
  }

  get subject(): Span {
    this.at = this.start + 1;
    let end = this.fieldEnd();
    if (this.buffer[end] === ENVELOPE.rawSubject) {
      this.at = end + 1;
      end = this.fieldEnd();
    }
    return spanIn(this.page, this.at, end);
  }

  /** What it was made from, good for as long as its page is. Of a caveat, an envelope has only that it is a marker. */
  get message(): Message {
    const { subject, time, sequence } = this;
    const start = this.at;
    let end = start;
    let tag = this.varint();
    for (; tag !== ENVELOPE.marker && tag !== ENVELOPE.payload; tag = this.varint()) {
      this.skip(tag);
      end = this.at;
    }
    const caveat = tag === ENVELOPE.marker ? MARKER : undefined;
    if (caveat) this.find(ENVELOPE.payload);
    const payload = spanIn(this.page, this.end - this.varint(), this.end);
    return { subject, payload, details: spanIn(this.page, start, end), sequence, ...time, caveat };
  }

  get sequence(): number {
    this.find(ENVELOPE.sequence);
    return this.varint();
  }

  get time(): { seconds: number; nanos: number } {
    this.find(ENVELOPE.timestamp);
    this.varint();
    const next = (): number => {
      this.at++;
      return this.varint();
    };
    return { seconds: next(), nanos: next() };
  }
}
