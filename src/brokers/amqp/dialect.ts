import { createHash } from "node:crypto";
import type { Receiver, Sender } from "rhea";
import { type BridgeError, invalidOption, quote } from "../../protocol/error.js";
import type { Attachment } from "./attach.js";
import type { Credit } from "./credit.js";

/** A queue's name may have 255 bytes, and some brokers add to it. */
const MAX_NAME_BYTES = 200;

export const TOPIC_ADVICE = "It is a topic: set durable, or miss what is sent while no reader runs.";

export interface Reading {
  /** The name of a subscription, or "" for none. */
  durable: string;
  reliable: boolean;
  /** Given by a reader that was attached before. It hears if its queue has gone since. */
  onGone?(): void;
}

export interface Reception {
  receiver: Receiver;
  credit: Credit;
  /** The address is a topic, and what it holds for this receiver goes when the receiver does. */
  fleeting: boolean;
  /** The broker may count a released message as delivered, and drop it after some deliveries. */
  limitsDeliveries?: boolean;
  /** What the reader should know about how it is attached. */
  caveat?: string;
}

export interface Sending {
  sender: Sender;
  /** For a sender without a target: the address of a message with this subject. */
  addressFor?(subject: string): string;
  /** The broker releases a message that no queue is bound for, so sending it again would not help. */
  releasesUnroutable?: boolean;
}

/** AMQP 1.0 leaves it to each broker what an address means, and what attaching to one creates. */
export interface Dialect {
  /** If a publisher can bring its connection down, what then to check. It gets a connection apart from the readers'. */
  readonly publishingHazard?: string;
  /** What to check when it rejects a message and gives no reason. */
  readonly rejectionAdvice?: string;
  /** Whether a batch that was rejected with this error is worth sending again. */
  isPassingRejection?(error: { info?: { reason?: unknown } } | undefined, address: string): boolean;
  receive(attachment: Attachment, reading: Reading): Promise<Reception>;
  send(attachment: Attachment): Promise<Sending>;
  /** For `doctor`. Each describes what it found or throws what is wrong, and neither takes nor stores a message. */
  tryReceiving(attachment: Attachment, durable: string): Promise<string>;
  trySending(attachment: Attachment): Promise<string>;
}

/**
 * The broker's name for a subscription. It holds the address, because a broker that meets a known
 * name on another address empties it or mixes the two. Brokers store it, so this must never change.
 */
export function subscriptionName(durable: string, address: string): string {
  const name = `${durable}@${address}`;
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES && !/[|%]|::/.test(name)) return name;
  return `${[...durable].slice(0, 32).join("")}@${createHash("sha256").update(name).digest("hex").slice(0, 32)}`;
}

export function notATopic(address: string): BridgeError {
  return invalidOption(
    `Address ${quote(address)} is a queue, which keeps its messages as it is. Remove durable, which is for topics.`,
  );
}
