import { randomBytes } from "node:crypto";
import type { QueueCursor } from "../model/cursor.js";
import { type Feed, type FeedPlan, MESSAGE_OVERHEAD_BYTES, type QueueInput } from "../model/feed.js";
import type { Message } from "../model/message.js";
import type { Losses } from "../model/source.js";
import type { Place } from "../parsing/position.js";
import { BridgeError } from "../protocol/error.js";
import { ignore, Wakeup } from "../protocol/waiting.js";
import type { MessageBuffer } from "./buffer.js";
import { Slab } from "./slab.js";

export interface QueueOptions<R> {
  plan: FeedPlan<R>;
  buffer: MessageBuffer<R>;
  owner: string;
  replica: string;
  expiryMs: number;
  onDrop(): void;
  onClose(queue: Queue<R>, cause: string): void;
}

/** One buffer, the feed that fills it, and the lease that keeps both alive. */
export class Queue<R = unknown> implements QueueInput<R> {
  readonly id = randomBytes(16).toString("hex");
  readonly buffer: MessageBuffer<R>;
  /** Notified when messages arrive, are committed, or the queue fails. */
  readonly activity = new Wakeup();
  /** Every position before this is in a batch that a client has been told of. */
  planned = 1;
  /** Set once the queue is closed, or its feed has failed for good. */
  failure: BridgeError | undefined;
  /** Losses outside any range, of which no reader has been told yet. */
  untold: Required<Omit<Losses, "queueGone">> | undefined;
  private feed: Feed<R> | undefined;
  /** Unplanned messages to keep at hand. A small number leaves the rest to other readers. */
  private readAhead = 0;
  /** No message is wanted from this position on. */
  private wantedEnd = Infinity;
  private parked = false;
  private pins = 0;
  private announcing = false;
  private commits: Promise<void> = Promise.resolve();
  private closing: Promise<void> | undefined;
  private readonly slab = new Slab();
  private readonly roomChange = new Wakeup();
  private readonly expiry: NodeJS.Timeout;

  constructor(readonly options: QueueOptions<R>) {
    this.buffer = options.buffer;
    this.expiry = setTimeout(() => (this.pins > 0 ? this.touch() : void this.close("expired")), options.expiryMs);
  }

  get lag(): number {
    return this.feed?.lag ?? 0;
  }

  async open(position: Place | undefined): Promise<void> {
    const unpin = this.pin();
    try {
      this.feed = await this.options.plan.open(this, position);
      if (this.closing) await this.feed.stop([]);
    } finally {
      unpin();
    }
  }

  cursor(next: number): QueueCursor {
    return { kind: "queue", id: this.id, next, replica: this.options.replica };
  }

  touch(): void {
    if (!this.closing) this.expiry.refresh();
  }

  /** Keeps the queue from expiring until the returned function is called. */
  pin(): () => void {
    this.pins++;
    return () => {
      this.pins--;
      this.touch();
    };
  }

  demand(readAhead: number, end: number): void {
    this.wantedEnd = end;
    // A closing queue that pulled again would get back the very messages that it is handing back.
    this.parked = this.closing !== undefined;
    this.readAhead = readAhead;
    this.roomChange.notify();
  }

  plan(end: number): void {
    this.planned = Math.max(this.planned, end);
    this.roomChange.notify();
  }

  async backlog(): Promise<{ ready: number; atMost: number }> {
    if (this.failure || !this.feed) throw this.failure;
    return this.feed.backlog();
  }

  /** Refuses a position that this queue never gave out. */
  requirePlanned(position: number): void {
    if (position <= this.planned) return;
    throw new BridgeError(
      "INVALID_CURSOR",
      "The cursor lies beyond what this queue has handed out. Pass one unchanged.",
    );
  }

  /** Commits run one at a time, so that none returns before an earlier one's acks are confirmed. */
  commit(position: number): Promise<void> {
    this.requirePlanned(position);
    const commit = this.commits.then(async () => {
      if (position <= this.buffer.head) return;
      if (this.closing) throw this.failure;
      const receipts = this.buffer.between(this.buffer.head, position).map(({ receipt }) => receipt);
      await this.feed?.ack(receipts);
      this.buffer.removeBefore(position);
      this.roomChange.notify();
      this.activity.notify();
    });
    this.commits = commit.catch(ignore);
    return commit;
  }

  /** Hands back what no batch covers, and keeps the rest for a replay. */
  park(): void {
    this.readAhead = 0;
    if (!this.options.plan.redelivers) return;
    this.parked = true;
    this.feed?.handBack(this.buffer.removeFrom(this.planned));
  }

  close(cause: string): Promise<void> {
    if (this.closing) return this.closing;
    clearTimeout(this.expiry);
    this.parked = true;
    this.fail(
      new BridgeError("BRIDGE_UNAVAILABLE", `The queue was closed (${cause}). Read again from the last cursor.`),
    );
    this.options.onClose(this, cause);
    this.closing = this.commits.then(async () => {
      const receipts = this.buffer.removeFrom(this.buffer.head);
      await this.feed?.stop(receipts).catch(ignore);
    });
    return this.closing;
  }

  room(): { messages: number; bytes: number; empty: boolean } {
    const bytes = this.parked ? 0 : this.buffer.freeBytes;
    const wanted = Math.min(this.planned + this.readAhead, this.wantedEnd) - this.buffer.tail;
    const messages = Math.max(0, Math.min(wanted, Math.floor(bytes / MESSAGE_OVERHEAD_BYTES)));
    return { messages, bytes, empty: this.buffer.count === 0 };
  }

  changed(signal: AbortSignal): Promise<unknown> {
    // Room also grows, unannounced, when another queue frees part of the shared budget.
    return this.roomChange.wait(250, signal);
  }

  put(message: Message, receipt: R): void {
    if (this.parked) {
      this.feed?.handBack([receipt]);
      return;
    }
    // The bytes are views of a socket's chunk, which one small message would otherwise pin.
    message.subject = this.slab.copy(message.subject);
    message.payload = this.slab.copy(message.payload);
    message.metadata &&= this.slab.copy(message.metadata);
    this.buffer.append(message, receipt);
    this.announce();
  }

  offer(message: Message, receipt: R): void {
    if (this.buffer.fits(message)) {
      this.put(message, receipt);
      return;
    }
    this.buffer.skip();
    this.options.onDrop();
    this.announce();
  }

  missed({ lost = 0, gaps = 0, interruptions = 0 }: Losses): void {
    this.untold ??= { lost: 0, gaps: 0, interruptions: 0 };
    this.untold.lost += lost;
    this.untold.gaps += gaps;
    this.untold.interruptions += interruptions;
    this.activity.notify();
  }

  /** What was missed since this was last called. */
  tell(): Losses | undefined {
    const { untold } = this;
    this.untold = undefined;
    return untold;
  }

  fail(error: BridgeError): void {
    this.failure ??= error;
    this.activity.notify();
  }

  /** Waits for the rest of the socket's chunk, so that readers wake once for all of it. */
  private announce(): void {
    if (this.announcing) return;
    this.announcing = true;
    setImmediate(() => {
      this.announcing = false;
      this.activity.notify();
    });
  }
}
