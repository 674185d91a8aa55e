import type { Message, Stamp } from "../../../model/message.js";
import { ByteWriter } from "../../../protocol/byte-writer.js";
import { digits, findBelow, lengthOf, viewOf } from "../../../protocol/span.js";
import type { Frame } from "./frame-reader.js";
import { markerOf, writeHeaders } from "./headers.js";
import type { DeliveryNumbers, OriginEncoder } from "./origin.js";

const details = new ByteWriter(1024);

/** The message in a frame, good for as long as the frame is. `origin` is for a stored one, and `delivery` for a durable's. */
export function messageIn(
  { subject, headers, payload }: Frame,
  { sequence, seconds, nanos }: Stamp,
  origin?: OriginEncoder,
  delivery?: DeliveryNumbers,
): Message {
  const hasHeaders = lengthOf(headers) > 0;
  details.reset();
  if (hasHeaders) writeHeaders(details, headers);
  origin?.write(details, delivery);
  const caveat = hasHeaders ? markerOf(lengthOf(payload), headers) : undefined;
  return { subject, payload, details: details.written, sequence, seconds, nanos, caveat };
}

const DOT = 46;
const ZERO = 48;

/**
 * Reads the numbers in `$JS.ACK.[domain.account.]stream.consumer.deliveries.sequence.
 * consumerSequence.time.pending[.more]`, the only place where the time is exact. One reader is
 * reused for all of a consumer's messages, so that parsing allocates nothing.
 */
export class AckReader implements DeliveryNumbers {
  deliveries = 0;
  sequence = 0;
  consumerSequence = 0;
  seconds = 0;
  nanos = 0;
  pending = 0;
  receivedMillis = 0;
  /** Where the numbers start, which is the same for every message of a consumer. */
  private offset = 0;
  private at = 0;

  read({ reply, receivedMillis }: Pick<Frame, "reply" | "receivedMillis">): void {
    const { bytes, words, start, end } = reply;
    if (this.offset === 0 || bytes[start + this.offset - 1] !== DOT) this.offset = numbersOffset(viewOf(reply));
    this.at = start + this.offset;
    this.deliveries = this.number(bytes, end);
    this.sequence = this.number(bytes, end);
    this.consumerSequence = this.number(bytes, end);
    const timeEnd = findBelow(words, this.at, end, ZERO);
    const nanosStart = Math.max(this.at, timeEnd - 9);
    this.seconds = digits(words, this.at, nanosStart);
    this.nanos = digits(words, nanosStart, timeEnd);
    this.at = timeEnd + 1;
    this.pending = this.number(bytes, end);
    this.receivedMillis = receivedMillis;
  }

  private number(bytes: Uint8Array, end: number): number {
    let value = 0;
    let { at } = this;
    for (; at < end && bytes[at] !== DOT; at++) value = value * 10 + (bytes[at] - ZERO);
    this.at = at + 1;
    return value;
  }
}

function numbersOffset(reply: Uint8Array): number {
  const dots = [...reply.keys()].filter((i) => reply[i] === DOT);
  return dots[dots.length === 8 ? 3 : 5] + 1;
}
