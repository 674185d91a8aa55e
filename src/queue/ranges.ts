import type { QueueCursor } from "../model/cursor.js";
import { released } from "../model/envelopes.js";
import type { FeedPlan, RecalledBatch } from "../model/feed.js";
import { type Batch, dataLoss, emptyBatch, type Splits } from "../model/source.js";
import { cutRange, type SplitHints } from "../model/split.js";
import { batchOf, dropped, queueLost } from "./batching.js";
import type { Queue } from "./queue.js";

/** A range of a queue, wherever its messages now are. */
export interface QueueRange {
  split(hints: SplitHints): Splits;
  read(): AsyncIterable<Batch>;
}

export interface Bounds {
  start: number;
  end: QueueCursor;
}

/** A read takes this many at a time, so that it keeps no more alive if the queue lets go of them. */
const MESSAGES_AT_ONCE = 2000;

/** In a queue on this replica. */
export function heldRange(queue: Queue, bounds: Bounds, tolerateLoss: boolean): QueueRange {
  const { buffer, options } = queue;
  const [start, end] = [bounds.start, bounds.end.next];
  const messages = buffer.countBetween(start, end);
  const lost = end - start - messages;
  if (lost > 0 && !tolerateLoss) {
    if (start >= buffer.head) throw dropped(options.plan, lost);
    throw dataLoss(`${lost} messages of ${options.plan.label} are already committed, and cannot be read again.`);
  }
  return {
    split(hints) {
      const pieces = messages === 0 ? [] : cutRange(start, end, buffer.bytesBetween(start, end), hints);
      // A piece needs a manifest too, in case this replica dies before it is read.
      const endOf = (from: number, to: number): QueueCursor => queue.cursor(to, bounds.end.manifest && from);
      return {
        splits: pieces.map(([from, to]) => ({ start: queue.cursor(from), end: endOf(from, to) })),
        messages,
        losses: { lost },
      };
    },
    async *read() {
      const unpin = queue.lease.pin();
      try {
        let from = start;
        let left = messages;
        do {
          if (buffer.countBetween(from, end) !== left) throw released();
          const to = buffer.reach(from, { end, messages: MESSAGES_AT_ONCE, bytes: Infinity, stopAtDrop: false });
          const batch = batchOf(queue, from, left > MESSAGES_AT_ONCE ? to : end);
          left -= batch.messages.length;
          from = batch.end.next;
          yield batch;
        } while (from < end);
        queue.noteRead(start, end);
      } finally {
        unpin();
      }
    },
  };
}

/** At the broker, by the manifest of the batch that ends with the range. */
export function recalledRange(batch: RecalledBatch, { start, end }: Bounds): QueueRange {
  const base = end.next - batch.count;
  const at = (next: number, manifest?: Uint8Array): QueueCursor => ({ ...end, next, manifest });
  return {
    split: (hints) => ({
      splits: cutRange(start, end.next, batch.bytes, hints).map(([from, to]) => ({
        start: at(from),
        end: at(to, batch.slice(from - base, to - base)),
      })),
      messages: end.next - start,
      losses: {},
    }),
    async *read() {
      for await (const { messages, next, losses } of batch.read(start - base, batch.count))
        yield { messages, end: at(base + next), losses, cursorAfter: (i) => at(base + messages.position(i) + 1) };
    },
  };
}

/** Out of reach. */
export function goneRange(plan: FeedPlan, { start, end }: Bounds, tolerateLoss: boolean): QueueRange {
  if (!plan.redelivers && !tolerateLoss) throw queueLost(plan);
  const losses = { queueGone: true, lost: plan.redelivers ? 0 : end.next - start };
  return {
    split: () => ({ splits: [], messages: 0, losses }),
    async *read() {
      yield emptyBatch({ ...end, manifest: undefined }, losses);
    },
  };
}
