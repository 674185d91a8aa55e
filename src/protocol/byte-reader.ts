import { WireType } from "@bufbuild/protobuf/wire";

/** Reads protobuf in place: the counterpart of ByteWriter. */
export class ByteReader {
  at = 0;

  constructor(public buffer: Buffer) {}

  /** Exact up to 2^53. */
  varint(): number {
    const { buffer } = this;
    if (buffer[this.at] < 128) return buffer[this.at++];
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = buffer[this.at++];
      if (byte < 128) return value + byte * scale;
      if (this.at > buffer.length) throw new RangeError("The message is cut short");
      value += (byte - 128) * scale;
    }
  }

  /** Reads a length, and returns where the field ends. */
  fieldEnd(): number {
    const length = this.varint();
    if (this.at + length > this.buffer.length) throw new RangeError("The message is cut short");
    return this.at + length;
  }

  bytes(): Buffer {
    const end = this.fieldEnd();
    return this.buffer.subarray(this.advanceTo(end), end);
  }

  string(): string {
    const end = this.fieldEnd();
    return this.buffer.toString("utf8", this.advanceTo(end), end);
  }

  /** Passes over `bytes` bytes, and returns where they start. */
  take(bytes: number): number {
    return this.advanceTo(this.at + bytes);
  }

  skip(tag: number): void {
    const wireType = tag & 7;
    if (wireType === WireType.Varint) this.varint();
    else if (wireType === WireType.LengthDelimited) this.at = this.fieldEnd();
    else this.at += wireType === WireType.Bit64 ? 8 : 4;
  }

  private advanceTo(end: number): number {
    const start = this.at;
    this.at = end;
    return start;
  }
}
