import { Settlement } from "../../gen/natsbridge/v1/read_pb.js";
import type { Call } from "../model/call.js";
import { type Cursor, foreignCursor, type QueueCursor } from "../model/cursor.js";
import { type FeedPlan, MAX_MANIFEST_MESSAGES } from "../model/feed.js";
import {
  type Advance,
  type AdvanceTerms,
  type Batch,
  emptyBatch,
  type Range,
  type Source,
  type Splits,
  type SubscribeTerms,
} from "../model/source.js";
import type { SplitHints } from "../model/split.js";
import type { Place } from "../parsing/position.js";
import { invalidOption } from "../protocol/error.js";
import { follow, gather, planBatch, queueLost, reachMinimum } from "./batching.js";
import type { Queue } from "./queue.js";
import type { Queues } from "./queues.js";
import { goneRange, heldRange, type QueueRange, recalledRange } from "./ranges.js";

/** Any feed, behind the read model. */
export class QueueSource implements Source {
  constructor(
    readonly plan: FeedPlan,
    private readonly queues: Queues,
    private readonly call: Call,
    private readonly tolerateLoss: boolean,
  ) {}

  check(start: Place | undefined): Promise<void> {
    return this.plan.check(start);
  }

  async seek(start: Place | undefined, end: Place | undefined): Promise<{ start: Cursor }> {
    if (end) {
      throw invalidOption(
        `A bounded read cannot commit, so it cannot read ${this.plan.label}. ` +
          "Use subscribe, or readStream with Trigger.AvailableNow.",
      );
    }
    return { start: (await this.queues.create(this.plan, start, this.call)).cursor(1) };
  }

  async advance(given: Cursor, terms: AdvanceTerms): Promise<Advance> {
    const cursor = this.own(given);
    const { queue, start } = await this.resume(cursor, terms.settlement, terms.position);
    const ended = queue.lease.extend();
    try {
      // A batch for a reader that left during the commit would make room, and so pull beside its successor.
      this.call.signal.throwIfAborted();
      queue.wantsOrder ||= terms.wantManifest;
      const horizon = await this.horizon(queue, terms.until);
      const messages = Math.min(terms.maxMessages, terms.wantManifest ? MAX_MANIFEST_MESSAGES : Infinity);
      const limits = { end: horizon, messages, bytes: terms.maxBytes };
      // A new queue takes nothing until its client knows of it, and so can release it.
      const introducing = terms.wantManifest && queue.id !== cursor.id && this.plan.redelivers && queue.planned === 1;
      if (!introducing) await gather(queue, start, limits, terms, this.call.signal);
      const ready = queue.id !== cursor.id || (await reachMinimum(queue, start, terms, this.call.signal));
      const end = ready ? await planBatch(queue, start, limits, this.tolerateLoss) : start;
      const unmoved = queue.id === cursor.id && end === cursor.next;
      return {
        end: unmoved ? cursor : queue.cursor(end, terms.wantManifest ? start : undefined),
        lag: queue.buffer.countBetween(end, Infinity) + queue.lag,
        until: terms.until ? queue.cursor(horizon) : undefined,
        again: end === start && start < horizon && (introducing || queue.recovering),
        losses: queue.tell(),
        warnings: queue.warnings.splice(0),
      };
    } catch (error) {
      // Its client has no cursor for this queue and may try another replica, which would wait for what this one took.
      if (queue.id !== cursor.id && queue.planned === 1 && this.plan.redelivers)
        await queue.close("its first call failed");
      throw error;
    } finally {
      ended();
    }
  }

  async split(range: Range, hints: SplitHints): Promise<Splits> {
    return this.locate(range).split(hints);
  }

  async *read(range: Range): AsyncIterable<Batch> {
    yield* this.locate(range).read();
  }

  async *subscribe(terms: SubscribeTerms): AsyncIterable<Batch> {
    const { queue, start } = terms.resume
      ? await this.resume(this.own(terms.resume), Settlement.UNSPECIFIED, terms.position)
      : { queue: await this.queues.create(this.plan, terms.position, this.call), start: 1 };
    const unpin = queue.lease.pin();
    try {
      queue.wantsOrder ||= terms.wantManifest;
      yield emptyBatch(queue.cursor(start, terms.wantManifest ? start : undefined));
      yield* follow(queue, start, terms, this.tolerateLoss, this.call.signal);
    } finally {
      unpin();
      // A call that failed leaves its client there, to commit what it has processed and release the rest.
      if (this.call.signal.aborted && this.plan.redelivers) await queue.close("its reader left");
      else queue.park();
    }
  }

  async commit(cursor: Cursor): Promise<boolean> {
    const { manifest } = this.own(cursor);
    return (manifest && (await this.plan.recall?.(manifest)?.commit())) ?? false;
  }

  /** The queue to go on in, after settling what lies before `cursor`. */
  private async resume(
    cursor: QueueCursor,
    asked: Settlement,
    position: Place | undefined,
  ): Promise<{ queue: Queue; start: number }> {
    const queue = this.queues.find(cursor, this.call);
    let settlement = asked;
    if (asked === Settlement.COMMIT_IF_READ) {
      // With a manifest, any replica that was asked for the messages gave them.
      const read = cursor.manifest || !this.plan.redelivers || queue?.wasRead(cursor.next);
      settlement = read ? Settlement.COMMIT : Settlement.ABANDON;
    }
    if (queue) {
      queue.requirePlanned(cursor.next);
      if (settlement === Settlement.COMMIT) await queue.commit(cursor.next);
      const sameSource = queue.options.plan.label === this.plan.label;
      if (sameSource && settlement !== Settlement.ABANDON)
        return { queue, start: Math.max(cursor.next, queue.buffer.head) };
      await queue.close("its reader moved on");
    }
    if (!this.plan.redelivers && !this.tolerateLoss) throw queueLost(this.plan);
    const gone = settlement === Settlement.ABANDON ? { ...cursor, manifest: undefined } : cursor;
    const successor = await this.queues.succeed(gone, this.plan, position, this.call);
    if (settlement === Settlement.COMMIT) await successor.commit(successor.buffer.head);
    return { queue: successor, start: successor.buffer.head };
  }

  private async horizon(queue: Queue, until: AdvanceTerms["until"]): Promise<number> {
    if (until === undefined) return Infinity;
    if (until !== "now" && this.own(until).id === queue.id) return until.next;
    const { atMost } = await queue.backlog();
    return Math.min(queue.buffer.tail + atMost, Number.MAX_SAFE_INTEGER);
  }

  /** A range whose start is in an earlier queue covers its end's queue from the beginning. */
  private locate(range: Range): QueueRange {
    const [first, last] = [this.own(range.start), this.own(range.end)];
    const start = first.id === last.id ? first.next : 1;
    const bounds = { start, end: { ...last, next: Math.max(start, last.next) } };
    const queue = this.queues.find(last, this.call);
    queue?.requirePlanned(bounds.end.next);
    if (!queue || start < queue.buffer.head) {
      const batch = last.manifest && this.plan.recall?.(last.manifest);
      if (batch && start <= last.next && start >= last.next - batch.count) return recalledRange(batch, bounds);
    }
    return queue ? heldRange(queue, bounds, this.tolerateLoss) : goneRange(this.plan, bounds, this.tolerateLoss);
  }

  private own(cursor: Cursor): QueueCursor {
    if (cursor.kind !== "queue") throw foreignCursor(cursor, this.plan.label);
    return cursor;
  }
}
