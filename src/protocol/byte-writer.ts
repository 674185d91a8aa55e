import { bytesOf, isWellFormed } from "./exact-text.js";
import { lengthOf, type Memory, type Span, spanIn, viewOf, wordsOf } from "./span.js";

/** Up to this many bytes, a loop is quicker than making a view to copy from. */
const SHORT_BYTES = 64;

/**
 * Writes protobuf into one growing buffer. The generated serializer allocates for every field,
 * which costs more than all the rest of a message's way through the bridge.
 *
 * Callers `reserve` room first; the other methods do not check.
 */
export class ByteWriter implements Memory {
  length = 0;
  bytes: Buffer;
  words: DataView;

  /** It starts with this much memory, or with this very memory. */
  constructor(initial: number | Buffer) {
    this.bytes = typeof initial === "number" ? Buffer.allocUnsafe(initial) : initial;
    this.words = wordsOf(this.bytes);
  }

  /** What has been written. It is valid until the next write. */
  get view(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  /** The same, without making a view. */
  get written(): Span {
    return spanIn(this, 0, this.length);
  }

  /** Starts again, and lets go of a buffer that one large message inflated. */
  reset(): void {
    this.length = 0;
    if (this.bytes.length > 4 * 1024 * 1024) this.resize(4096);
  }

  reserve(bytes: number): void {
    if (this.length + bytes > this.bytes.length) this.resize(Math.max(this.bytes.length * 2, this.length + bytes));
  }

  /** A whole number from 0 to 2^53. */
  varint(tag: number, value: number): void {
    const { bytes } = this;
    let at = this.length;
    bytes[at++] = tag;
    let rest = value | 0;
    if (value > 0x7fffffff) {
      // The lowest 28 bits go first, which leaves a number that shifts can handle.
      for (let shift = 0; shift < 28; shift += 7) bytes[at++] = (rest >> shift) | 128;
      rest = (value / 2 ** 28) | 0;
    }
    for (; rest > 127; rest >>= 7) bytes[at++] = rest | 128;
    bytes[at++] = rest;
    this.length = at;
  }

  /** The bits of a float. */
  fixed32(tag: number, bits: number): void {
    this.bytes[this.length] = tag;
    this.words.setInt32(this.length + 1, bits, true);
    this.length += 5;
  }

  /** The bits of a double or an sfixed64. */
  fixed64(tag: number, high: number, low: number): void {
    this.fixed32(tag, low);
    this.words.setInt32(this.length, high, true);
    this.length += 4;
  }

  delimited(tag: number, bytes: Uint8Array): void {
    this.varint(tag, bytes.length);
    this.raw(bytes);
  }

  raw(bytes: Uint8Array): void {
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  span(span: Span): void {
    if (lengthOf(span) > SHORT_BYTES) this.raw(viewOf(span));
    else this.copy(span.words, span.start, span.end);
  }

  /** As `span`, and makes its own room. */
  append(span: Span): void {
    this.reserve(lengthOf(span));
    this.span(span);
  }

  /** Writes the bytes as a string field if they are ASCII, and says whether they were. */
  ascii(tag: number, source: DataView, start: number, end: number): boolean {
    const before = this.length;
    this.varint(tag, end - start);
    const plain = (this.copy(source, start, end) & 0x80808080) === 0;
    if (!plain) this.length = before;
    return plain;
  }

  /** Needs up to three bytes for each UTF-16 unit. */
  string(tag: number, text: string): void {
    this.varint(tag, Buffer.byteLength(text));
    this.length += this.bytes.write(text, this.length);
  }

  /** A string field must be UTF-8, so text that stands for other bytes also has those in a field beside it. */
  exactText(tag: number, rawTag: number, text: string): void {
    this.string(tag, text);
    if (!isWellFormed(text)) this.delimited(rawTag, bytesOf(text));
  }

  /** Starts a nested message of about `expectedBytes`. Pass the result to `end`. */
  begin(tag: number, expectedBytes = 0): number {
    this.bytes[this.length] = tag;
    const width = varintWidth(expectedBytes);
    this.length += 1 + width;
    return this.length * 8 + width;
  }

  /** Fills in the length, and moves the contents if the guess at its width was wrong. */
  end(mark: number): void {
    const guessed = mark & 7;
    const start = mark >> 3;
    let size = this.length - start;
    const shift = varintWidth(size) - guessed;
    if (shift !== 0) this.bytes.copyWithin(start + shift, start, this.length);
    this.length += shift;
    let at = start - guessed;
    for (; size > 127; size >>>= 7) this.bytes[at++] = (size & 127) | 128;
    this.bytes[at] = size;
  }

  protected use(bytes: Buffer): void {
    this.bytes = bytes;
    this.words = wordsOf(bytes);
  }

  /** Returns the bits that any of its words has. */
  private copy(source: DataView, start: number, end: number): number {
    const { words } = this;
    const shift = this.length - start;
    let seen = 0;
    let at = start;
    for (; at + 4 <= end; at += 4) {
      const word = source.getInt32(at, true);
      words.setInt32(at + shift, word, true);
      seen |= word;
    }
    for (; at < end; at++) {
      const byte = source.getUint8(at);
      words.setUint8(at + shift, byte);
      seen |= byte;
    }
    this.length = end + shift;
    return seen;
  }

  private resize(capacity: number): void {
    const resized = Buffer.allocUnsafe(capacity);
    this.bytes.copy(resized, 0, 0, this.length);
    this.use(resized);
  }
}

function varintWidth(value: number): number {
  return value < 128 ? 1 : value < 16_384 ? 2 : Math.ceil((32 - Math.clz32(value)) / 7);
}
