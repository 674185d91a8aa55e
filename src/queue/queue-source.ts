import { Settlement } from "../../gen/natsbridge/v1/read_pb.js";
import type { Call } from "../model/call.js";
import { type Cursor, foreignCursor, type QueueCursor } from "../model/cursor.js";
import type { FeedPlan } from "../model/feed.js";
import {
  type Advance,
  type AdvanceTerms,
  type Batch,
  dataLoss,
  emptyBatch,
  type Losses,
  type Range,
  type Source,
  type SubscribeTerms,
} from "../model/source.js";
import { cutRange, type SplitHints } from "../model/split.js";
import type { Place } from "../parsing/position.js";
import { BridgeError } from "../protocol/error.js";
import type { Queue } from "./queue.js";
import type { Queues } from "./queues.js";

const DEFAULT_BATCH_MESSAGES = 1000;
/** Under a horizon, silence this long from a broker with nothing ready means that the run is over. */
const QUIET_MS = 1000;
/** A batch waits for a backlog that is still arriving: until it pauses this long, and this long in all. */
const LINGER = { pauseMs: 100, totalMs: 1000 };

/** Any feed, behind the read model. */
export class QueueSource implements Source {
  constructor(
    private readonly plan: FeedPlan<unknown>,
    private readonly queues: Queues,
    private readonly call: Call,
    private readonly tolerateLoss: boolean,
  ) {}

  check(start: Place | undefined): Promise<void> {
    return this.plan.check(start);
  }

  async seek(start: Place | undefined, end: Place | undefined): Promise<{ start: Cursor }> {
    if (end) {
      throw new BridgeError(
        "INVALID_OPTION",
        `A bounded read cannot commit, so it cannot read ${this.plan.label}. ` +
          "Use subscribe, or readStream with Trigger.AvailableNow.",
      );
    }
    return { start: (await this.queues.create(this.plan, start, this.call)).cursor(1) };
  }

  async advance(cursor: Cursor, terms: AdvanceTerms): Promise<Advance> {
    const { queue, start } = await this.resume(this.own(cursor), terms.settlement, terms.position);
    const horizon = await this.horizon(queue, terms.until);
    queue.demand(terms.maxMessages, horizon);
    if (start < horizon) await this.gather(queue, start, horizon, terms);
    const end = await this.nextEnd(queue, start, { end: horizon, messages: terms.maxMessages, bytes: terms.maxBytes });
    return {
      end: queue.cursor(end),
      lag: queue.buffer.countBetween(end, Infinity) + queue.lag,
      until: terms.until ? queue.cursor(horizon) : undefined,
      losses: queue.tell(),
    };
  }

  async split(range: Range, hints: SplitHints): Promise<{ splits: Range[]; losses: Losses }> {
    const { queue, start, end, losses } = this.locate(range);
    if (!queue) return { splits: [], losses };
    const held = queue.buffer.between(start, end);
    const bytes = held.reduce((sum, { message }) => sum + message.payload.length + message.subject.length, 0);
    const pieces = held.length === 0 ? [] : cutRange(start, end, bytes, hints);
    return { splits: pieces.map(([from, to]) => ({ start: queue.cursor(from), end: queue.cursor(to) })), losses };
  }

  async *read(range: Range): AsyncIterable<Batch> {
    const { queue, start, end, losses } = this.locate(range);
    if (!queue) return yield emptyBatch(range.end, losses);
    const unpin = queue.pin();
    try {
      yield batchOf(queue, start, end);
    } finally {
      unpin();
    }
  }

  async *subscribe(terms: SubscribeTerms): AsyncIterable<Batch> {
    const { queue, start } = terms.resume
      ? await this.resume(this.own(terms.resume), Settlement.UNSPECIFIED, terms.position)
      : { queue: await this.queues.create(this.plan, terms.position, this.call), start: 1 };
    const unpin = queue.pin();
    try {
      yield emptyBatch(queue.cursor(start));
      yield* this.follow(queue, start, terms);
    } finally {
      unpin();
      // A call that failed leaves its client there, to commit what it has processed and release the rest.
      if (this.call.signal.aborted && this.plan.redelivers) await queue.close("its reader left");
      else queue.park();
    }
  }

  private async *follow(queue: Queue, start: number, terms: SubscribeTerms): AsyncIterable<Batch> {
    const { buffer, activity } = queue;
    const batchSize = Number.isFinite(terms.maxBatchMessages) ? terms.maxBatchMessages : DEFAULT_BATCH_MESSAGES;
    const allowance = (next: number): number => terms.maxUncommitted - buffer.countBetween(buffer.head, next);
    let next = start;
    for (let left = terms.remaining(); left > 0; left = terms.remaining()) {
      const ready = (): boolean => {
        queue.demand(batchSize * 4, next + Math.min(left, allowance(next)));
        return queue.failure !== undefined || queue.untold !== undefined || (buffer.tail > next && allowance(next) > 0);
      };
      await activity.until(ready, Infinity, this.call.signal);
      if (queue.untold) {
        yield emptyBatch(queue.cursor(next), queue.tell());
        continue;
      }
      const messages = Math.min(batchSize, left, allowance(next));
      const batch = batchOf(queue, next, await this.nextEnd(queue, next, { end: Infinity, messages, bytes: Infinity }));
      next = batch.end.next;
      yield batch;
    }
    queue.park();
    await activity.until(() => queue.failure !== undefined || buffer.head >= next, Infinity, this.call.signal);
    await queue.close("its reader finished");
  }

  /** The queue to go on in, after settling what lies before `cursor`. */
  private async resume(
    cursor: QueueCursor,
    settlement: Settlement,
    position: Place | undefined,
  ): Promise<{ queue: Queue; start: number }> {
    const queue = this.queues.find(cursor, this.call);
    if (queue) {
      queue.requirePlanned(cursor.next);
      if (settlement === Settlement.COMMIT) await queue.commit(cursor.next);
      const sameSource = queue.options.plan.label === this.plan.label;
      if (sameSource && settlement !== Settlement.ABANDON)
        return { queue, start: Math.max(cursor.next, queue.buffer.head) };
      await queue.close("its reader moved on");
    }
    if (!this.plan.redelivers && !this.tolerateLoss) throw this.queueLost();
    const successor = await this.queues.succeed(cursor, this.plan, position, this.call);
    return { queue: successor, start: successor.buffer.head };
  }

  private async horizon(queue: Queue, until: AdvanceTerms["until"]): Promise<number> {
    if (until === undefined) return Infinity;
    if (until !== "now" && this.own(until).id === queue.id) return until.next;
    const { atMost } = await queue.backlog();
    return Math.min(queue.buffer.tail + atMost, Number.MAX_SAFE_INTEGER);
  }

  /** Waits for a first message, then for the rest of a backlog that is on its way. */
  private async gather(queue: Queue, start: number, horizon: number, terms: AdvanceTerms): Promise<void> {
    const { buffer, activity } = queue;
    const { signal } = this.call;
    const arrived = (): boolean => buffer.tail > start || queue.failure !== undefined;
    if (!(await activity.until(arrived, terms.until || queue.lag > 0 ? QUIET_MS : terms.waitMs, signal))) {
      if (!terms.until || (await queue.backlog()).ready === 0 || (await activity.until(arrived, 4 * QUIET_MS, signal)))
        return;
      throw new BridgeError(
        "BROKER_UNAVAILABLE",
        `Messages wait in ${this.plan.label}, but none arrives. Other readers may hold all that maxInFlight allows, ` +
          "or the bridge's --total-queue-size is used up.",
      );
    }
    const wanted = Math.min(start + terms.maxMessages, horizon);
    const deadline = performance.now() + LINGER.totalMs;
    const moreComing = (): boolean => queue.lag > 0 && queue.room().messages > 0 && buffer.bytes < terms.maxBytes;
    while (buffer.tail < wanted && moreComing() && performance.now() < deadline) {
      if (!(await activity.wait(LINGER.pauseMs, signal))) return;
    }
  }

  /** Plans the next batch. Messages before a drop or a failure are delivered before it is reported. */
  private async nextEnd(
    queue: Queue,
    start: number,
    limits: { end: number; messages: number; bytes: number },
  ): Promise<number> {
    const { buffer } = queue;
    const end = buffer.reach(start, { ...limits, stopAtDrop: !this.tolerateLoss });
    if (end === start && queue.failure) {
      await queue.close("its feed failed");
      throw queue.failure;
    }
    if (end === start && start < Math.min(buffer.tail, limits.end)) {
      throw this.dropped(buffer.tail - start - buffer.countBetween(start, buffer.tail));
    }
    queue.plan(end);
    return end;
  }

  /** A range whose start is in an earlier queue covers its end's queue from the beginning. */
  private locate(range: Range): { queue: Queue | undefined; start: number; end: number; losses: Losses } {
    const [first, last] = [this.own(range.start), this.own(range.end)];
    const start = first.id === last.id ? first.next : 1;
    const end = Math.max(start, last.next);
    const queue = this.queues.find(last, this.call);
    if (!queue) {
      if (!this.plan.redelivers && !this.tolerateLoss) throw this.queueLost();
      return { queue, start, end, losses: { queueGone: true, lost: this.plan.redelivers ? 0 : end - start } };
    }
    queue.requirePlanned(end);
    const lost = end - start - queue.buffer.countBetween(start, end);
    if (lost > 0 && !this.tolerateLoss) {
      if (start >= queue.buffer.head) throw this.dropped(lost);
      throw dataLoss(`${lost} messages of ${this.plan.label} are already committed, and cannot be read again.`);
    }
    return { queue, start, end, losses: { lost } };
  }

  private own(cursor: Cursor): QueueCursor {
    if (cursor.kind !== "queue") throw foreignCursor(cursor, this.plan.label);
    return cursor;
  }

  private queueLost(): BridgeError {
    return dataLoss(
      `The queue for ${this.plan.label} expired or its bridge stopped, and the broker does not deliver those messages again.`,
    );
  }

  private dropped(count: number): BridgeError {
    return dataLoss(
      `${count} messages of ${this.plan.label} were dropped because the queue was full. Read faster or raise --queue-size.`,
    );
  }
}

function batchOf(queue: Queue, start: number, end: number): Batch {
  const messages = queue.buffer.between(start, end).map(({ message }) => message);
  return {
    messages,
    end: queue.cursor(end),
    losses: { lost: end - start - messages.length },
    cursorAfter: ({ position }) => queue.cursor(position + 1),
  };
}
