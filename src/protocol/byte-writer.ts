import { bytesOf, isWellFormed } from "./exact-text.js";
import { lengthOf, type Span, viewOf } from "./span.js";

/** Up to this many bytes, a loop is quicker than making a view to copy from. */
const SHORT_BYTES = 40;

/**
 * Writes protobuf into one growing buffer. The generated serializer allocates for every field,
 * which costs more than all the rest of a message's way through the bridge.
 *
 * Callers `reserve` room first; the other methods do not check.
 */
export class ByteWriter {
  length = 0;
  buffer: Buffer;

  constructor(private readonly initialBytes: number) {
    this.buffer = Buffer.allocUnsafe(initialBytes);
  }

  /** What has been written. It is valid until the next write. */
  get bytes(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  /** The same, without making a view. */
  get written(): Span {
    return { bytes: this.buffer, start: 0, end: this.length };
  }

  /** Starts again, and lets go of a buffer that one large message inflated. */
  reset(): void {
    this.length = 0;
    if (this.buffer.length > 4 * 1024 * 1024) this.buffer = Buffer.allocUnsafe(this.initialBytes);
  }

  reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.length + bytes));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }

  /** A whole number from 0 to 2^53. */
  varint(tag: number, value: number): void {
    const { buffer } = this;
    let at = this.length;
    let rest = value;
    buffer[at++] = tag;
    for (; rest > 0x7fffffff; rest = Math.floor(rest / 128)) buffer[at++] = (rest % 128) | 128;
    for (; rest > 127; rest >>>= 7) buffer[at++] = (rest & 127) | 128;
    buffer[at++] = rest;
    this.length = at;
  }

  float(tag: number, value: number): void {
    this.buffer[this.length] = tag;
    this.length = this.buffer.writeFloatLE(value, this.length + 1);
  }

  double(tag: number, value: number): void {
    this.buffer[this.length] = tag;
    this.length = this.buffer.writeDoubleLE(value, this.length + 1);
  }

  sfixed64(tag: number, value: bigint): void {
    this.buffer[this.length] = tag;
    this.length = this.buffer.writeBigInt64LE(value, this.length + 1);
  }

  delimited(tag: number, bytes: Uint8Array): void {
    this.varint(tag, bytes.length);
    this.raw(bytes);
  }

  raw(bytes: Uint8Array): void {
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  span(span: Span): void {
    const { bytes, start, end } = span;
    const { buffer } = this;
    if (end - start > SHORT_BYTES) buffer.set(viewOf(span), this.length);
    else for (let from = start, at = this.length; from < end; ) buffer[at++] = bytes[from++];
    this.length += end - start;
  }

  /** As `span`, and makes its own room. */
  append(span: Span): void {
    this.reserve(lengthOf(span));
    this.span(span);
  }

  /** Writes the bytes as a string field if they are ASCII, and says whether they were. */
  ascii(tag: number, bytes: Uint8Array, start: number, end: number): boolean {
    const before = this.length;
    this.varint(tag, end - start);
    const { buffer } = this;
    let at = this.length;
    let seen = 0;
    for (let i = start; i < end; i++) {
      const byte = bytes[i];
      seen |= byte;
      buffer[at++] = byte;
    }
    this.length = seen < 128 ? at : before;
    return seen < 128;
  }

  /** Needs up to three bytes for each UTF-16 unit. */
  string(tag: number, text: string): void {
    this.varint(tag, Buffer.byteLength(text));
    this.length += this.buffer.write(text, this.length);
  }

  /** A string field must be UTF-8, so text that stands for other bytes also has those in a field beside it. */
  exactText(tag: number, rawTag: number, text: string): void {
    this.string(tag, text);
    if (!isWellFormed(text)) this.delimited(rawTag, bytesOf(text));
  }

  /** Starts a nested message of about `expectedBytes`. Pass the result to `end`. */
  begin(tag: number, expectedBytes = 0): number {
    this.buffer[this.length] = tag;
    const width = varintWidth(expectedBytes);
    this.length += 1 + width;
    return this.length * 8 + width;
  }

  /** Fills in the length, and moves the contents if the guess at its width was wrong. */
  end(mark: number): void {
    const guessed = mark & 7;
    const start = (mark - guessed) / 8;
    let size = this.length - start;
    const shift = varintWidth(size) - guessed;
    if (shift !== 0) this.buffer.copyWithin(start + shift, start, this.length);
    this.length += shift;
    let at = start - guessed;
    for (; size > 127; size >>>= 7) this.buffer[at++] = (size & 127) | 128;
    this.buffer[at] = size;
  }
}

function varintWidth(value: number): number {
  return value < 128 ? 1 : value < 16_384 ? 2 : Math.ceil((32 - Math.clz32(value)) / 7);
}
