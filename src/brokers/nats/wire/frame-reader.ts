import { ByteWriter } from "../../../protocol/byte-writer.js";
import { findBelow, type Span, spanOf, wordsOf } from "../../../protocol/span.js";

/** A MSG or HMSG frame. The reader has only one, which is good until its sink returns. */
export interface Frame {
  sid: number;
  subject: Span;
  /** Empty if there is none, as are the headers. */
  reply: Span;
  headers: Span;
  payload: Span;
  /** When its last bytes were read, by the calendar and by `performance.now()`. */
  receivedMillis: number;
  receivedAt: number;
}

export interface FrameSink {
  /** Says whether it has taken the message. */
  message(frame: Frame): boolean;
  /** All the bytes of any other frame. */
  other(bytes: Uint8Array): void;
}

const [LF, SPACE, ZERO, H, M] = [..."\n 0HM"].map((character) => character.charCodeAt(0));
const MAX_LINE_BYTES = 1024 * 1024;
/** The most that a server's max_payload can be. */
const MAX_DATA_BYTES = 2 ** 31;

/**
 * Cuts what a NATS server sends into frames, in place. The client library's parser steps through a
 * state machine and makes five objects for each, which costs more than all the rest of a read.
 */
export class FrameReader {
  private readonly frame: Frame;
  /** The start of a frame that the last chunk cut off. */
  private readonly carried = new ByteWriter(1024);
  /** The length of that frame, or 0 while its line is incomplete. */
  private frameBytes = 0;
  /** Where each word of the current line starts and ends. */
  private readonly edges = new Int32Array(12);
  private lastEdge = 0;

  constructor(private readonly sink: FrameSink) {
    const [subject, reply, headers, payload] = Array.from({ length: 4 }, () => spanOf(Buffer.alloc(0)));
    this.frame = {
      sid: 0,
      subject,
      reply,
      headers,
      payload,
      receivedMillis: Date.now(),
      receivedAt: performance.now(),
    };
  }

  /** It keeps no reference to the chunk. */
  push(chunk: Buffer): void {
    const { carried, frame } = this;
    frame.receivedMillis = Date.now();
    frame.receivedAt = performance.now();
    let at = 0;
    while (carried.length > 0 && at < chunk.length) {
      const end = this.frameBytes > 0 ? at + this.frameBytes - carried.length : chunk.indexOf(LF, at) + 1 || Infinity;
      carried.append(spanOf(chunk, at, Math.min(end, chunk.length)));
      at = end;
      if (end <= chunk.length && this.scan(carried.view, 0) > 0) carried.reset();
      else if (this.frameBytes === 0 && carried.length > MAX_LINE_BYTES) throw notNats();
    }
    if (at < chunk.length) carried.append(spanOf(chunk, this.scan(chunk, at)));
  }

  /** Returns where the whole frames end. */
  private scan(bytes: Buffer, start: number): number {
    const { edges, sink, frame } = this;
    const { subject, reply, headers, payload } = frame;
    const words = wordsOf(bytes);
    subject.words = reply.words = headers.words = payload.words = words;
    subject.bytes = reply.bytes = headers.bytes = payload.bytes = bytes;
    this.frameBytes = 0;
    let at = start;
    while (at < bytes.length) {
      const withHeaders = bytes[at] === H;
      const isMessage = withHeaders || bytes[at] === M;
      const lineEnd = isMessage ? this.findWords(words, at, bytes.length) : bytes.indexOf(LF, at) + 1;
      if (lineEnd === 0) break;
      if (!isMessage) {
        sink.other(bytes.subarray(at, lineEnd));
        at = lineEnd;
        continue;
      }
      // The words: MSG subject sid [reply] size, or HMSG subject sid [reply] headerSize size.
      const last = this.lastEdge;
      const hasReply = last === (withHeaders ? 11 : 9);
      if (!hasReply && last !== (withHeaders ? 9 : 7)) throw notNats();
      const end = lineEnd + numberIn(bytes, edges[last - 1], edges[last]);
      const headersEnd = withHeaders ? lineEnd + numberIn(bytes, edges[last - 3], edges[last - 2]) : lineEnd;
      if (headersEnd > end) throw notNats();
      if (end + 2 > bytes.length) {
        this.frameBytes = end + 2 - at;
        break;
      }
      frame.sid = numberIn(bytes, edges[4], edges[5]);
      subject.start = edges[2];
      subject.end = edges[3];
      reply.start = edges[6];
      reply.end = hasReply ? edges[7] : edges[6];
      headers.start = lineEnd;
      headers.end = payload.start = headersEnd;
      payload.end = end;
      if (!sink.message(frame)) sink.other(bytes.subarray(at, end + 2));
      at = end + 2;
    }
    return at;
  }

  /** Fills `edges`, and returns where the next line starts, or 0 if this one is incomplete. */
  private findWords(words: DataView, start: number, length: number): number {
    const { edges } = this;
    let edge = 0;
    let word = start;
    for (let i = start; i < length; i++) {
      i = findBelow(words, i, length, SPACE + 1);
      const byte = i < length ? words.getUint8(i) : 0;
      if (byte !== SPACE && byte !== LF) continue;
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
