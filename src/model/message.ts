export interface HeaderLine {
  name: string;
  value: string;
}

export interface StreamOrigin {
  stream: string;
  /** Set with the numbers below, for a durable. */
  consumer?: string;
  consumerSequence?: number;
  deliveries?: number;
  pending?: number;
  receivedMillis?: number;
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
  jetstream: StreamOrigin | undefined;
  amqp: AmqpParts | undefined;
}

interface AmqpParts {
  /** An encoded AmqpMetadata. */
  metadata: Uint8Array;
  /** The payload is text made from a typed body, so binary codecs must not read it. */
  rendered: boolean;
  /** Why the delivery could not be read, in which case the payload is all its bytes. */
  defect?: string;
}

/** A message that no stream stored, stamped with the time of receipt. Its queue numbers it. */
export function received(parts: Pick<Message, "subject" | "payload" | "headers" | "amqp">): Message {
  const now = Date.now();
  return {
    subject: parts.subject,
    payload: parts.payload,
    headers: parts.headers,
    sequence: 0,
    position: 0,
    seconds: Math.floor(now / 1000),
    nanos: (now % 1000) * 1_000_000,
    jetstream: undefined,
    amqp: parts.amqp,
  };
}

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** Brokers pass any bytes as a subject or header; those that are not UTF-8 become U+FFFD. */
export function textOf(bytes: Uint8Array): string {
  return utf8.decode(bytes);
}
