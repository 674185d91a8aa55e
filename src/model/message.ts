import { ByteWriter } from "../protocol/byte-writer.js";
import { type Span, spanOf, viewOf } from "../protocol/span.js";
import { ENVELOPE, HEADER } from "../protocol/tags.js";

/** As `textOf` gives them, so that no byte is lost. */
export interface HeaderLine {
  name: string;
  value: string;
}

/**
 * A message as a broker hands it over. Its bytes may lie in a socket's buffer, and are good only
 * for the length of that call. Its numbers are no bigints: a stream would need centuries to pass 2^53.
 */
export interface Message {
  subject: Span;
  payload: Span;
  /** Its headers, and what only its broker knows about it, as fields of an Envelope. */
  details: Span;
  /** What the client sees as the sequence, or 0 to have its queue number it. */
  sequence: number;
  seconds: number;
  nanos: number;
  caveat: Caveat | undefined;
}

/** Why a payload cannot simply go to a codec. */
export interface Caveat {
  /**
   * "defect": the broker's own encoding could not be read, and the payload is all that arrived.
   * "text": the payload is text made from a typed body, which binary codecs must not read.
   * "marker": there is no payload, because the message stands for a deletion.
   */
  kind: "defect" | "text" | "marker";
  /** Worded to follow the name of the message. */
  cause: string;
}

export const MARKER: Caveat = { kind: "marker", cause: "it marks a deletion" };

/** Where a message lies in its source, and when it got there. */
export type Stamp = Pick<Message, "sequence" | "seconds" | "nanos">;

/** For a message that no stream stored, with the time of its receipt. */
export function unnumberedAt(millis: number): Stamp {
  return { sequence: 0, seconds: Math.floor(millis / 1000), nanos: (millis % 1000) * 1_000_000 };
}

/** A message in pieces, for a broker whose library has already taken it apart. */
export interface MessageParts {
  /** By default, it has no sequence and was received just now. */
  stamp?: Stamp;
  caveat?: Caveat;
  subject: Uint8Array;
  payload: Uint8Array;
  headers?: readonly HeaderLine[];
  /** One field of the Envelope, encoded with its tag. */
  metadata?: Uint8Array;
}

export function assemble({ subject, payload, headers = [], metadata, stamp, caveat }: MessageParts): Message {
  const details = new ByteWriter(64);
  for (const header of headers) writeHeader(details, header);
  if (metadata) details.append(spanOf(metadata));
  const { sequence, seconds, nanos } = stamp ?? unnumberedAt(Date.now());
  return {
    subject: spanOf(subject),
    payload: spanOf(payload),
    details: details.written,
    sequence,
    seconds,
    nanos,
    caveat,
  };
}

/** The same message in bytes of its own. */
export function copyOf(message: Message): Message {
  const copy = (span: Span): Span => spanOf(viewOf(span).slice());
  return { ...message, subject: copy(message.subject), payload: copy(message.payload), details: copy(message.details) };
}

/** Makes its own room. */
export function writeHeader(out: ByteWriter, { name, value }: HeaderLine): void {
  out.reserve(64 + (name.length + value.length) * 6);
  const header = out.begin(ENVELOPE.headers, name.length + value.length);
  out.exactText(HEADER.name, HEADER.rawName, name);
  out.exactText(HEADER.value, HEADER.rawValue, value);
  out.end(header);
}
