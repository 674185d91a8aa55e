/** As `textOf` gives them, so that no byte is lost. */
export interface HeaderLine {
  name: string;
  value: string;
}

/**
 * A message on its way from a broker to a client. The hot path keeps the subject as bytes and
 * uses numbers, not bigints: a stream would need centuries to pass 2^53 messages.
 */
export interface Message {
  subject: Uint8Array;
  payload: Uint8Array;
  headers: HeaderLine[] | undefined;
  /** What the client sees as the sequence. */
  sequence: number;
  /** Where it lies among its source's cursors. */
  position: number;
  seconds: number;
  nanos: number;
  /** What only its broker knows about it: one field of the Envelope, encoded with its tag. */
  metadata: Uint8Array | undefined;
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

/** A message that no stream stored, stamped with the time of receipt. Its queue numbers it. */
export function received(parts: Pick<Message, "subject" | "payload" | "headers"> & Partial<Message>): Message {
  const now = Date.now();
  return {
    subject: parts.subject,
    payload: parts.payload,
    headers: parts.headers,
    sequence: 0,
    position: 0,
    seconds: Math.floor(now / 1000),
    nanos: (now % 1000) * 1_000_000,
    metadata: parts.metadata,
    caveat: parts.caveat,
  };
}
