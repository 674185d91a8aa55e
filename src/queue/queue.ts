import { randomBytes } from "node:crypto";
import type { QueueCursor } from "../model/cursor.js";
import { type Feed, type FeedPlan, MESSAGE_OVERHEAD_BYTES, type QueueInput } from "../model/feed.js";
import type { Message } from "../model/message.js";
import { Runs } from "../model/runs.js";
import type { Losses } from "../model/source.js";
import type { Place } from "../parsing/position.js";
import { BridgeError } from "../protocol/error.js";
import { ignore, Wakeup } from "../protocol/waiting.js";
import type { MessageBuffer } from "./buffer.js";
import { QueueLease } from "./lease.js";

const MAX_SERVED_RUNS = 10_000;
const MAX_WARNINGS = 8;

export interface QueueOptions {
  plan: FeedPlan;
  buffer: MessageBuffer;
  owner: string;
  replica: string;
  expiryMs: number;
  hasRival(queue: Queue): boolean;
  onDrop(): void;
  onWarning(text: string): void;
  onClose(queue: Queue, cause: string): void;
}

/** One buffer, the feed that fills it, and the lease that keeps both alive. */
export class Queue implements QueueInput {
  readonly id = randomBytes(16).toString("hex");
  readonly buffer: MessageBuffer;
  readonly lease: QueueLease;
  /** Notified when messages arrive, are committed, or the queue fails. */
  readonly activity = new Wakeup();
  /** Every position before this is in a batch that a client has been told of. */
  planned = 1;
  /** Set once the queue is closed, or its feed has failed for good. */
  failure: BridgeError | undefined;
  /** Losses outside any range, of which no reader has been told yet. */
  untold: Required<Omit<Losses, "queueGone">> | undefined;
  /** For the next Advance, or a subscription's next batch. */
  readonly warnings: string[] = [];
  readonly limits: QueueInput["limits"];
  wantsOrder = false;
  /** A paced subscription's client has asked for what lies from here on. */
  askedFrom = 0;
  private feed: Feed | undefined;
  /** Unplanned messages to keep at hand. A small number leaves the rest to other readers. */
  private readAhead = 0;
  /** No message is wanted from this position on. */
  private wantedEnd = Infinity;
  /** Unplanned bytes to keep at hand. */
  private readAheadBytes = Infinity;
  private parked = false;
  private announcing = false;
  private commits: Promise<void> = Promise.resolve();
  private closing: Promise<void> | undefined;
  /** Positions that a Read has served to its end. */
  private readonly served = new Runs();
  private readonly roomChange = new Wakeup();

  constructor(readonly options: QueueOptions) {
    this.buffer = options.buffer;
    this.limits = { bytes: options.buffer.limit, expiryMs: options.expiryMs };
    this.lease = new QueueLease(options.expiryMs, () => void this.close("expired"));
  }

  get lag(): number {
    return this.feed?.lag ?? 0;
  }

  /** Undefined if the feed cannot say. */
  get flowing(): boolean | undefined {
    return this.feed?.flowing;
  }

  get recovering(): boolean {
    return this.feed?.recovering ?? false;
  }

  get fleeting(): boolean {
    return !this.options.plan.redelivers || (this.feed?.fleeting ?? false);
  }

  get frugal(): boolean {
    return this.feed?.frugal ?? false;
  }

  get full(): boolean {
    return this.buffer.freeBytes === 0;
  }

  async open(position: Place | undefined, after: Uint8Array | undefined): Promise<void> {
    const unpin = this.lease.pin();
    try {
      this.feed = await this.options.plan.open(this, position, after);
      if (this.closing) await this.feed.stop([]);
    } finally {
      unpin();
    }
  }

  /** With `batchStart`, it has the manifest of the batch from there, if the feed makes them. */
  cursor(next: number, batchStart?: number): QueueCursor {
    const { buffer } = this;
    const manifest =
      batchStart === undefined
        ? undefined
        : this.feed?.describe?.(buffer.between(batchStart, next), buffer.receipts(buffer.head, batchStart));
    return { kind: "queue", id: this.id, next, replica: this.options.replica, manifest };
  }

  demand(readAhead: number, end: number, readAheadBytes = Infinity): void {
    this.readAheadBytes = readAheadBytes;
    this.wantedEnd = end;
    // A closing queue that pulled again would get back the very messages that it is handing back.
    this.parked = this.closing !== undefined;
    this.readAhead = readAhead;
    this.roomChange.notify();
  }

  /** Has a frugal feed take nothing more, and waits for what is on its way. */
  async rest(): Promise<void> {
    if (!this.frugal) return;
    this.readAhead = 0;
    await this.feed?.rest?.();
  }

  askFrom(position: number): void {
    this.askedFrom = Math.max(this.askedFrom, position);
    this.activity.notify();
  }

  noteRead(start: number, end: number): void {
    if (start < end) this.served.add([[start, end - 1]]);
    this.served.keep(MAX_SERVED_RUNS);
  }

  /** Whether every uncommitted message before `position` has been served. */
  wasRead(position: number): boolean {
    return position <= this.buffer.head || this.served.covers(this.buffer.head, position - 1);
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
    const ended = this.lease.extend();
    const commit = this.commits.then(async () => {
      // Even with no message before it, the cursor follows the batch that this queue was opened after.
      if (position < this.buffer.head || (position === this.buffer.head && this.closing)) return;
      if (this.closing) throw this.failure;
      await this.feed?.ack(this.buffer.receipts(this.buffer.head, position));
      this.buffer.removeBefore(position);
      this.roomChange.notify();
      this.activity.notify();
    });
    this.commits = commit.catch(ignore).finally(ended);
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
    this.lease.end();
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
    const { buffer, readAheadBytes } = this;
    const free = this.parked ? 0 : buffer.freeBytes;
    const bytes =
      readAheadBytes === Infinity
        ? free
        : Math.min(free, Math.max(0, readAheadBytes - buffer.bytesBetween(this.planned, Infinity)));
    const nothingAhead = readAheadBytes < Infinity && buffer.tail === this.planned;
    const wanted = Math.min(this.planned + this.readAhead, this.wantedEnd) - this.buffer.tail;
    const messages = Math.max(0, Math.min(wanted, bytes > 0 ? Math.floor(free / MESSAGE_OVERHEAD_BYTES) : 0));
    return { messages, bytes, empty: buffer.count === 0 || (nothingAhead && bytes < free) };
  }

  hasRival(): boolean {
    return this.options.hasRival(this);
  }

  changed(signal: AbortSignal): Promise<unknown> {
    // Room also grows, unannounced, when another queue frees part of the shared budget.
    return this.roomChange.wait(250, signal);
  }

  put(message: Message, receipt: number): void {
    if (this.parked) {
      this.feed?.handBack([receipt]);
      return;
    }
    this.buffer.append(message, receipt);
    this.announce();
  }

  offer(message: Message, receipt: number): void {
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

  warn(text: string): void {
    this.options.onWarning(text);
    if (this.warnings.length < MAX_WARNINGS) this.warnings.push(text);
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
