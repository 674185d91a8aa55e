import type { Anchor } from "../../../model/cursor.js";
import { MESSAGE_OVERHEAD_BYTES } from "../../../model/feed.js";
import { type Run, Runs } from "../../../model/runs.js";
import type { Stored } from "../wire/subscription.js";

const MAX_COMMITTED_RUNS = 10_000;

/**
 * Knows which of a channel's messages a feed has. The server repeats each after its ack wait, however alive
 * its reader is, and no repeat may become a second row. Receipts are not sequences, because a re-created
 * channel uses those again.
 */
export class Custody {
  /** The message with the highest sequence that has arrived. */
  newest: Anchor | undefined;
  /** It has turned a message away, and takes no more until the next subscription, so that they stay in order. */
  overflowed = false;
  /** Messages for which the queue has no room yet, in the order of their arrival. */
  private readonly waiting = new Map<number, Stored>();
  private waitingBytes = 0;
  private readonly held = new Set<number>();
  private readonly sequences = new Map<number, number>();
  private committed = new Runs();
  private receipts = 0;
  private oldestDropped = Infinity;
  /** How far the present subscription has come. One that began at dropped messages may end before it has had them. */
  private reached: number | undefined;

  constructor(private readonly maxWaitingBytes: number) {}

  get waitingCount(): number {
    return this.waiting.size;
  }

  get unacknowledged(): number {
    return this.waiting.size + this.held.size;
  }

  /** The lowest sequence that is known to be still to come, or undefined before any message. */
  get next(): number | undefined {
    let next = Math.min(this.oldestDropped, (this.reached ?? Infinity) + 1);
    for (const sequence of this.waiting.keys()) next = Math.min(next, sequence);
    return next === Infinity ? undefined : next;
  }

  /** False for a message that is already committed, whose acknowledgement the server has missed. */
  receive(message: Stored): boolean {
    const { sequence, nanos } = message;
    this.reached = Math.max(this.reached ?? 0, sequence);
    if (this.committed.covers(sequence)) return false;
    if (sequence > (this.newest?.sequence ?? 0)) this.newest = { sequence, nanos };
    if (this.held.has(sequence) || this.waiting.has(sequence)) return true;
    this.overflowed ||= this.waitingBytes > this.maxWaitingBytes;
    if (this.overflowed) this.drop(sequence);
    else {
      this.waiting.set(sequence, message);
      this.waitingBytes += chargeOf(message);
    }
    return true;
  }

  /** Passes waiting messages on, each with a new receipt, for as long as `wanted` says. */
  pass(wanted: (message: Stored) => boolean, put: (message: Stored, receipt: number) => void): void {
    for (const [sequence, message] of this.waiting) {
      if (!wanted(message)) return;
      this.waiting.delete(sequence);
      this.waitingBytes -= chargeOf(message);
      this.held.add(sequence);
      this.sequences.set(++this.receipts, sequence);
      put(message, this.receipts);
    }
  }

  /** Leaves out those of a channel that is gone. */
  sequencesOf(receipts: readonly number[]): number[] {
    return receipts.flatMap((receipt) => this.sequences.get(receipt) ?? []);
  }

  commit(receipts: readonly number[]): void {
    this.committed.add(this.forget(receipts).map((sequence): Run => [sequence, sequence]));
    this.committed.keep(MAX_COMMITTED_RUNS);
  }

  /** These, and all that wait, count as new when they come again. */
  handBack(receipts: readonly number[]): void {
    for (const sequence of [...this.forget(receipts), ...this.waiting.keys()]) this.drop(sequence);
    this.waiting.clear();
    this.waitingBytes = 0;
  }

  /** A new subscription gets what the last one dropped. */
  renew(): void {
    const { next } = this;
    this.reached = next === undefined ? undefined : next - 1;
    this.overflowed = false;
    this.oldestDropped = Infinity;
  }

  /** For a channel that was re-created. */
  clear(): void {
    this.handBack([...this.sequences.keys()]);
    this.committed = new Runs();
    this.renew();
    this.newest = this.reached = undefined;
  }

  private drop(sequence: number): void {
    this.oldestDropped = Math.min(this.oldestDropped, sequence);
  }

  private forget(receipts: readonly number[]): number[] {
    const sequences = this.sequencesOf(receipts);
    for (const receipt of receipts) this.sequences.delete(receipt);
    for (const sequence of sequences) this.held.delete(sequence);
    return sequences;
  }
}

export function chargeOf({ payload }: Stored): number {
  return payload.length + MESSAGE_OVERHEAD_BYTES;
}
