/** The line of a MSG or HMSG frame, in the shape that the client library dispatches. */
export interface FrameLine {
  subject: Uint8Array;
  reply: Uint8Array | undefined;
  sid: number;
  /** The bytes of headers at the start of the data, or -1 in a MSG frame. */
  hdr: number;
  size: number;
}

export interface FrameSink {
  message(line: FrameLine, data: Uint8Array): void;
  /** Any other line, with its line break. */
  control(line: Uint8Array): void;
}

const [LF, SPACE, ZERO, H, M] = [..."\n 0HM"].map((character) => character.charCodeAt(0));
const MAX_LINE_BYTES = 1024 * 1024;
/** The most that a server's max_payload can be. */
const MAX_DATA_BYTES = 2 ** 31;

/**
 * Cuts what a NATS server sends into frames. The client library's parser steps through a state
 * machine for every byte of every line, which costs as much as all the rest of a read.
 */
export class FrameReader {
  /** The start of a frame that the last chunk cut off. */
  private pending: Uint8Array[] = [];
  private pendingBytes = 0;
  /** The length of that frame, or 0 while its line is incomplete. */
  private frameBytes = 0;
  /** Where each word of the current line starts and ends. */
  private readonly edges = new Int32Array(12);
  private lastEdge = 0;

  constructor(private readonly sink: FrameSink) {}

  push(chunk: Uint8Array): void {
    let rest = chunk;
    while (this.pendingBytes > 0 && rest.length > 0) {
      const wanted = this.frameBytes > 0 ? this.frameBytes - this.pendingBytes : rest.indexOf(LF) + 1 || Infinity;
      const part = rest.subarray(0, wanted);
      rest = rest.subarray(part.length);
      this.pending.push(part);
      this.pendingBytes += part.length;
      if (part.length === wanted) this.scan(Buffer.concat(this.pending));
      else if (this.frameBytes === 0 && this.pendingBytes > MAX_LINE_BYTES) throw notNats();
    }
    if (rest.length > 0) this.scan(rest);
  }

  private scan(bytes: Uint8Array): void {
    const { edges, sink } = this;
    const { buffer, byteOffset: base, length } = bytes;
    let at = 0;
    this.frameBytes = 0;
    while (at < length) {
      const withHeaders = bytes[at] === H;
      const isMessage = withHeaders || bytes[at] === M;
      const lineEnd = isMessage ? this.findWords(bytes, at) : bytes.indexOf(LF, at) + 1;
      if (lineEnd === 0) break;
      if (!isMessage) {
        sink.control(bytes.subarray(at, lineEnd));
        at = lineEnd;
        continue;
      }
      // The words: MSG subject sid [reply] size, or HMSG subject sid [reply] headerSize size.
      const last = this.lastEdge;
      const size = numberIn(bytes, edges[last - 1], edges[last]);
      const hasReply = last === (withHeaders ? 11 : 9);
      if (!hasReply && last !== (withHeaders ? 9 : 7)) throw notNats();
      if (lineEnd + size + 2 > length) {
        this.frameBytes = lineEnd + size + 2 - at;
        break;
      }
      const line: FrameLine = {
        subject: new Uint8Array(buffer, base + edges[2], edges[3] - edges[2]),
        reply: hasReply ? new Uint8Array(buffer, base + edges[6], edges[7] - edges[6]) : undefined,
        sid: numberIn(bytes, edges[4], edges[5]),
        hdr: withHeaders ? numberIn(bytes, edges[last - 3], edges[last - 2]) : -1,
        size,
      };
      sink.message(line, new Uint8Array(buffer, base + lineEnd, size));
      at = lineEnd + size + 2;
    }
    this.pending = at < length ? [bytes.subarray(at)] : [];
    this.pendingBytes = length - at;
  }

  /** Fills `edges`, and returns where the next line starts, or 0 if this one is incomplete. */
  private findWords(bytes: Uint8Array, start: number): number {
    const { edges } = this;
    let edge = 0;
    let word = start;
    for (let i = start; i < bytes.length; i++) {
      const byte = bytes[i];
      if (byte > SPACE || (byte !== SPACE && byte !== LF)) continue;
      const end = byte === LF ? i - 1 : i;
      if (end > word) {
        edges[edge++] = word;
        edges[edge++] = end;
      }
      word = i + 1;
      if (byte !== LF) continue;
      this.lastEdge = edge - 1;
      return word;
    }
    return 0;
  }
}

function numberIn(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  for (let i = start; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit < 0 || digit > 9) throw notNats();
    value = value * 10 + digit;
  }
  if (value > MAX_DATA_BYTES) throw notNats();
  return value;
}

function notNats(): Error {
  return new RangeError("The server sent a line that is not of the NATS protocol");
}
