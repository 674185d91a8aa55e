import type { Place } from "../parsing/position.js";
import type { BridgeError } from "../protocol/error.js";
import { ownBytes } from "./envelope.js";
import type { Envelopes } from "./envelopes.js";
import type { Message } from "./message.js";
import type { Losses } from "./source.js";

/** What a queue charges for each message beyond its bytes: its numbers, and its feed's account of it. */
export const MESSAGE_OVERHEAD_BYTES = 512;
/** The most messages in a batch that has a manifest. */
export const MAX_MANIFEST_MESSAGES = 250_000;

export function chargeFor(message: Message): number {
  return ownBytes(message) + MESSAGE_OVERHEAD_BYTES;
}

/** A queue, as its feed sees it. A receipt is the number by which the feed settles a message at its broker. */
export interface QueueInput {
  /** The queue's size, and how long it outlives its reader. */
  readonly limits: { bytes: number; expiryMs: number };
  /** Its reader keeps manifests, and counts on the broker's order. */
  readonly wantsOrder: boolean;
  /** Whether another queue on this replica, whose reader lives, holds messages of the same `FeedPlan.shared`. */
  hasRival(): boolean;
  /** What the feed should ask its broker for. Either number is 0 when it should pause. */
  room(): { messages: number; bytes: number; empty: boolean };
  /** The queue has no bytes free, whatever its reader wants. */
  readonly full: boolean;
  /** Resolves when the room may have grown. */
  changed(signal: AbortSignal): Promise<unknown>;
  /** Takes a message that the feed asked for. The queue copies its bytes. */
  put(message: Message, receipt: number): void;
  /** Takes a message that nobody asked for if it fits, or else counts it as dropped. */
  offer(message: Message, receipt: number): void;
  /** Tells the reader of messages that never reached the queue. */
  missed(losses: Losses): void;
  warn(text: string): void;
  /** Reports a failure that will not pass. */
  fail(error: BridgeError): void;
  /** Ends the queue, so that its reader opens another with its present settings. */
  close(cause: string): Promise<void>;
}

/** The broker's side of a queue. */
export interface Feed {
  /** Messages last known to wait at the broker. Costs no request. */
  readonly lag: number;
  /** Some of those can come now: the broker is not waiting for acknowledgements. By default that is not known. */
  readonly flowing?: boolean;
  /** It holds messages back until older ones have been delivered again, which it does for a limited time. */
  readonly recovering?: boolean;
  /** The broker gives up on a message after some deliveries, so none may be taken before a reader wants it. */
  readonly frugal?: boolean;
  /** The broker keeps nothing for it while it is not attached. */
  readonly fleeting?: boolean;
  /** For a frugal feed that has been left no room: resolves once nothing more is on its way. */
  rest?(): Promise<void>;
  /**
   * Asks the broker. `ready` can be had now; `atMost` adds what other readers hold and may give
   * back, and is Infinity if the broker cannot say. Fails during an outage.
   */
  backlog(): Promise<{ ready: number; atMost: number }>;
  /** Resolves once the broker has the acknowledgements, also for the manifest that the feed was opened after. */
  ack(receipts: readonly number[]): Promise<void>;
  /** Best effort: a broker that misses it delivers the messages again by itself. */
  handBack(receipts: readonly number[]): void;
  /** Stops taking messages, hands back `receipts` and lets go of the connection. */
  stop(receipts: readonly number[]): Promise<void>;
  /** The manifest of a batch. `earlier` are the receipts of the uncommitted messages before it. */
  describe?(batch: Envelopes, earlier: readonly number[]): Uint8Array | undefined;
}

export interface FeedPlan {
  /** Names the source in errors and logs. Plans with equal labels read the same messages. */
  readonly label: string;
  /** Whether the broker delivers a message again when it is not acknowledged. */
  readonly redelivers: boolean;
  /** What it takes messages from that others may take them from too, and whether it claims that for itself. */
  readonly shared?: { key: string; exclusive: boolean };
  check(start: Place | undefined): Promise<void>;
  /** With `after`, a manifest, no message that it covers becomes a new one. */
  open(input: QueueInput, position: Place | undefined, after: Uint8Array | undefined): Promise<Feed>;
  /** The batch that a manifest describes, or undefined if this source keeps no manifests. It refuses another source's. */
  recall?(manifest: Uint8Array): RecalledBatch | undefined;
}

/** A batch that no queue holds, reached at its broker. Its messages are counted from 0. */
export interface RecalledBatch {
  readonly count: number;
  readonly bytes: number;
  /** The manifest of a part. */
  slice(start: number, end: number): Uint8Array;
  /** Each message's position is its number in the batch, and `next` is where to go on. */
  read(start: number, end: number): AsyncIterable<{ messages: Envelopes; next: number; losses: Losses }>;
  /** Resolves to whether it, and everything before it, is now acknowledged. */
  commit(): Promise<boolean>;
}
