import type { Msg } from "nats";
import type { Caveat, HeaderLine, Message } from "../../../model/message.js";
import { textOf } from "../../../protocol/exact-text.js";
import type { FrameLine } from "./frame-reader.js";

/**
 * A delivery as the client library holds it. Its public getters make a string of every subject
 * and throw on header names that the server accepts, so this file reads the fields behind them.
 * That is why package.json pins the library's exact version.
 */
export interface Delivery {
  _msg: FrameLine;
  _rdata: Uint8Array;
}

export function asDelivery(msg: Msg): Delivery {
  return msg as unknown as Delivery;
}

export function payloadOf({ _msg, _rdata }: Delivery): Uint8Array {
  return _msg.hdr > 0 ? _rdata.subarray(_msg.hdr) : _rdata;
}

function headersOf({ _msg, _rdata }: Delivery): HeaderLine[] | undefined {
  return _msg.hdr > 0 ? parseHeaders(_rdata.subarray(0, _msg.hdr)) : undefined;
}

export function parseHeaders(block: Uint8Array): HeaderLine[] | undefined {
  const headers: HeaderLine[] = [];
  for (const line of textOf(block).split("\r\n").slice(1)) {
    const colon = line.indexOf(":");
    if (colon > 0) headers.push({ name: line.slice(0, colon), value: withoutPadding(line.slice(colon + 1)) });
  }
  return headers.length > 0 ? headers : undefined;
}

/** Clients write one space after the colon. Any more are the value's own. */
function withoutPadding(value: string): string {
  return value[0] === " " || value[0] === "\t" ? value.slice(1) : value;
}

const MARKER: Caveat = { kind: "marker", cause: "it marks a deletion" };

/** The server's marker for a subject that has expired or been removed, or a bucket's for a key. */
export function markerOf(payload: Uint8Array, headers: HeaderLine[] | undefined): Caveat | undefined {
  if (!headers || payload.length > 0) return undefined;
  const marks = ({ name, value }: HeaderLine): boolean =>
    name === "Nats-Marker-Reason" || (name === "KV-Operation" && (value === "DEL" || value === "PURGE"));
  return headers.some(marks) ? MARKER : undefined;
}

/** The parts of a message that any delivery has. */
export function contentOf(delivery: Delivery): Pick<Message, "subject" | "payload" | "headers" | "caveat"> {
  const payload = payloadOf(delivery);
  const headers = headersOf(delivery);
  return { subject: delivery._msg.subject, payload, headers, caveat: markerOf(payload, headers) };
}

/** The code and text of a status message, such as 408 and "Request Timeout". */
export function statusOf({ _msg, _rdata }: Delivery): { code: number; text: string } {
  const match = /^NATS\/1\.0 (\d+) ?(.*)/.exec(textOf(_rdata.subarray(0, Math.max(0, _msg.hdr))));
  return { code: Number(match?.[1] ?? 0), text: match?.[2] ?? "" };
}

const DOT = 46;
const ZERO = 48;

/**
 * Reads the numbers in `$JS.ACK.[domain.account.]stream.consumer.deliveries.sequence.
 * consumerSequence.time.pending[.more]`, the only place where the time is exact. One reader is
 * reused for all of a consumer's messages, so that parsing allocates nothing.
 */
export class AckReader {
  deliveries = 0;
  sequence = 0;
  consumerSequence = 0;
  seconds = 0;
  nanos = 0;
  pending = 0;
  /** Where the numbers start, which is the same for every message of a consumer. */
  private offset = 0;
  private at = 0;

  read(reply: Uint8Array): void {
    if (reply[this.offset - 1] !== DOT) this.offset = numbersOffset(reply);
    this.at = this.offset;
    this.deliveries = this.number(reply);
    this.sequence = this.number(reply);
    this.consumerSequence = this.number(reply);
    const timeEnd = reply.indexOf(DOT, this.at);
    const nanosStart = Math.max(this.at, timeEnd - 9);
    this.seconds = digits(reply, this.at, nanosStart);
    this.nanos = digits(reply, nanosStart, timeEnd);
    this.at = timeEnd + 1;
    this.pending = this.number(reply);
  }

  /** The message that goes with the reply last read. */
  message(delivery: Delivery, metadata: Uint8Array): Message {
    const payload = payloadOf(delivery);
    const headers = headersOf(delivery);
    return {
      subject: delivery._msg.subject,
      payload,
      headers,
      sequence: this.sequence,
      position: this.sequence,
      seconds: this.seconds,
      nanos: this.nanos,
      metadata,
      caveat: markerOf(payload, headers),
    };
  }

  private number(reply: Uint8Array): number {
    let value = 0;
    let at = this.at;
    for (; at < reply.length && reply[at] !== DOT; at++) value = value * 10 + (reply[at] - ZERO);
    this.at = at + 1;
    return value;
  }
}

function numbersOffset(reply: Uint8Array): number {
  const dots = [...reply.keys()].filter((i) => reply[i] === DOT);
  return dots[dots.length === 8 ? 3 : 5] + 1;
}

export function digits(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  for (let i = start; i < end; i++) value = value * 10 + (bytes[i] - ZERO);
  return value;
}
