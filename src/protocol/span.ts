/** A part of some bytes. A view says the same, but making one costs more than copying a subject. */
export interface Span {
  bytes: Uint8Array;
  start: number;
  end: number;
}

export function spanOf(bytes: Uint8Array): Span {
  return { bytes, start: 0, end: bytes.length };
}

export function lengthOf({ start, end }: Span): number {
  return end - start;
}

export function viewOf({ bytes, start, end }: Span): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
}
