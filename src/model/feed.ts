import type { Place } from "../parsing/position.js";
import type { BridgeError } from "../protocol/error.js";
import type { Message } from "./message.js";
import type { Losses } from "./source.js";

/** What a queue charges for each message beyond its bytes: the objects that hold it. */
export const MESSAGE_OVERHEAD_BYTES = 512;

/** A queue, as its feed sees it. `R` is what the feed needs to settle a message at its broker. */
export interface QueueInput<R> {
  /** What the feed should ask its broker for. Either number is 0 when it should pause. */
  room(): { messages: number; bytes: number; empty: boolean };
  /** Resolves when the room may have grown. */
  changed(signal: AbortSignal): Promise<unknown>;
  /** Takes a message that the feed asked for. The queue copies its bytes. */
  put(message: Message, receipt: R): void;
  /** Takes a message that nobody asked for if it fits, or else counts it as dropped. */
  offer(message: Message, receipt: R): void;
  /** Tells the reader of messages that never reached the queue. */
  missed(losses: Losses): void;
  /** Reports a failure that will not pass. */
  fail(error: BridgeError): void;
}

/** The broker's side of a queue. */
export interface Feed<R> {
  /** Messages last known to wait at the broker. Costs no request. */
  readonly lag: number;
  /**
   * Asks the broker. `ready` can be had now; `atMost` adds what other readers hold and may give
   * back, and is Infinity if the broker cannot say. Fails during an outage.
   */
  backlog(): Promise<{ ready: number; atMost: number }>;
  /** Resolves once the broker has the acknowledgements. */
  ack(receipts: readonly R[]): Promise<void>;
  /** Best effort: a broker that misses it delivers the messages again by itself. */
  handBack(receipts: readonly R[]): void;
  /** Stops taking messages, hands back `receipts` and lets go of the connection. */
  stop(receipts: readonly R[]): Promise<void>;
}

export interface FeedPlan<R = unknown> {
  /** Names the source in errors and logs. Plans with equal labels read the same messages. */
  readonly label: string;
  /** Whether the broker delivers a message again when it is not acknowledged. */
  readonly redelivers: boolean;
  check(start: Place | undefined): Promise<void>;
  open(input: QueueInput<R>, position: Place | undefined): Promise<Feed<R>>;
}
