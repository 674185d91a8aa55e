/** Some bytes, and the same again for reading four at a time, which is as quick as reading one. */
export interface Memory {
  bytes: Uint8Array;
  words: DataView;
}

/** A part of some bytes. A view says the same, but making one costs more than copying a small message. */
export interface Span extends Memory {
  start: number;
  end: number;
}

export function wordsOf({ buffer, byteOffset, length }: Uint8Array): DataView {
  return new DataView(buffer, byteOffset, length);
}

export function spanOf(bytes: Uint8Array, start = 0, end = bytes.length): Span {
  return { bytes, words: wordsOf(bytes), start, end };
}

export function spanIn({ bytes, words }: Memory, start: number, end: number): Span {
  return { bytes, words, start, end };
}

export function lengthOf({ start, end }: Span): number {
  return end - start;
}

export function viewOf({ words, start, end }: Span): Uint8Array {
  return new Uint8Array(words.buffer, words.byteOffset + start, end - start);
}

/** Where the first byte below `limit` is, or else `end`. The limit is at most 128. */
export function findBelow(words: DataView, start: number, end: number, limit: number): number {
  const limits = limit * 0x01010101;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = words.getInt32(at, true);
    // A byte's top bit is set here if it had none and the subtraction borrowed. The lowest such bit is always true.
    const hits = (word - limits) & ~word & 0x80808080;
    if (hits !== 0) return at + ((31 - Math.clz32(hits & -hits)) >> 3);
  }
  while (at < end && words.getUint8(at) >= limit) at++;
  return at;
}

/** The number that these decimal digits spell. */
export function digits(words: DataView, start: number, end: number): number {
  let value = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const ones = words.getInt32(at, true) & 0x0f0f0f0f;
    const pairs = (Math.imul(ones, 10) + (ones >> 8)) & 0x00ff00ff;
    value = value * 10_000 + (pairs & 0xff) * 100 + (pairs >> 16);
  }
  for (; at < end; at++) value = value * 10 + (words.getUint8(at) & 0x0f);
  return value;
}
