import type { Outgoing } from "../../../model/publisher.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { bytesOf, isWellFormed } from "../../../protocol/exact-text.js";
import { ID_HEADER } from "../../../subjects/validate.js";
import { writeFrames } from "./internals.js";
import type { NatsLink } from "./link.js";

/** Room for a line's verb, numbers, spaces and line breaks. */
const LINE_BYTES = 56;

/** A message that is known to fit the server's limit. */
export interface Framed {
  message: Outgoing;
  /** The header block, or "" for none. It is bytes if it is not UTF-8. */
  headers: string | Uint8Array;
  headerBytes: number;
  /** With the payload. */
  size: number;
}

export function frame(link: NatsLink, message: Outgoing): Framed {
  const block = headerBlock(message);
  const headers = block === "" || isWellFormed(block) ? block : bytesOf(block);
  const headerBytes = headers === "" ? 0 : Buffer.byteLength(headers);
  const size = message.payload.length + headerBytes;
  if (size > link.maxPayload && !link.lost.aborted) {
    throw new BridgeError(
      "PAYLOAD_TOO_LARGE",
      `The message for ${quote(message.subject)} has ${size} bytes, above the server's max_payload of ${link.maxPayload}. ` +
        "Raise max_payload, or compress or split the message.",
      { messageIndex: message.index },
    );
  }
  return { message, headers, headerBytes, size };
}

/** Publishes with one buffer for all. With `replies`, each message asks for one at the inbox and its own number. */
export function transmit(link: NatsLink, batch: readonly Framed[], replies?: { inbox: string; first: number }): void {
  let room = batch.length * (LINE_BYTES + (replies?.inbox.length ?? 0));
  for (const { message, headerBytes } of batch)
    room += message.subject.length * 3 + headerBytes + message.payload.length;
  const out = Buffer.allocUnsafe(room);
  let at = 0;
  for (let i = 0; i < batch.length; i++) {
    const { message, headers, headerBytes, size } = batch[i];
    const { subject, payload } = message;
    const route = replies ? `${subject} ${replies.inbox}.${replies.first + i}` : subject;
    const line = headers ? `HPUB ${route} ${headerBytes} ${size}\r\n` : `PUB ${route} ${size}\r\n`;
    if (typeof headers === "string") at += out.write(line + headers, at);
    else {
      at += out.write(line, at);
      out.set(headers, at);
      at += headerBytes;
    }
    out.set(payload, at);
    at += payload.length;
    out[at++] = 13;
    out[at++] = 10;
  }
  write(link, out.subarray(0, at), "a publish");
}

/** Publishes one ASCII word, or nothing, to each subject that a number makes between `before` and `after`. */
export function signalAll(
  link: NatsLink,
  [before, after]: [string, string],
  numbers: readonly number[],
  word: string,
): void {
  const [head, tail] = [`PUB ${before}`, `${after} ${word.length}\r\n${word}\r\n`];
  if (numbers.length > 0) write(link, Buffer.from(head + numbers.join(tail + head) + tail), "an acknowledgement");
}

function write(link: NatsLink, frames: Uint8Array, what: string): void {
  try {
    writeFrames(link.nc, frames);
  } catch (error) {
    throw link.translate(error, what);
  }
}

function headerBlock({ headers, id }: Outgoing): string {
  if (headers.length === 0 && id === "") return "";
  let text = id ? `NATS/1.0\r\n${ID_HEADER}: ${id}\r\n` : "NATS/1.0\r\n";
  for (const { name, value } of headers) {
    if (!id || name !== ID_HEADER) text += `${name}: ${value}\r\n`;
  }
  return `${text}\r\n`;
}
