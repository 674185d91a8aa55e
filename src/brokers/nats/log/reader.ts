import type { LogCursor } from "../../../model/cursor.js";
import { type Message, textOf } from "../../../model/message.js";
import { type Batch, dataLoss } from "../../../model/source.js";
import { toNanos } from "../../../parsing/time.js";
import { type BridgeError, quote } from "../../../protocol/error.js";
import { pause } from "../../../protocol/waiting.js";
import { anyOverlap, createMatcher } from "../../../subjects/filter.js";
import { type Handover, LogConsumer } from "./consumer.js";
import type { LogIndex } from "./log-index.js";

export interface LogReadTerms {
  start: LogCursor;
  /** Undefined to follow the stream. */
  end: LogCursor | undefined;
  tolerateLoss: boolean;
  signal: AbortSignal;
}

/** Dry pulls, while a message provably waits, before the consumer counts as stuck. */
const MAX_STALLS = 10;

/** Turns a consumer's messages into batches, and accounts for every sequence that it skipped. */
export class LogReader {
  private cursor: LogCursor;
  private readonly end: number;
  private readonly serverFilters: readonly string[];
  private readonly matches: ((subject: string) => boolean) | undefined;
  private stalls = 0;

  constructor(
    private readonly index: LogIndex,
    private readonly terms: LogReadTerms,
  ) {
    const { filters = [], api, view } = index;
    this.cursor = terms.start;
    this.end = terms.end?.next ?? Infinity;
    // Servers refuse overlapping filters, and 2.9 takes only one, within the stream's subjects.
    const onServer = api.link.takesSeveralFilters
      ? !anyOverlap(filters)
      : filters.length <= 1 && filters.every(createMatcher(view.subjects));
    this.serverFilters = onServer ? filters : [];
    this.matches = onServer ? undefined : createMatcher(filters);
  }

  async *batches(): AsyncIterable<Batch> {
    const consumer = new LogConsumer(this.index.api, {
      stream: this.index.view.name,
      from: this.cursor.next,
      end: this.end,
    });
    try {
      await consumer.open(this.serverFilters);
      while (this.cursor.next < this.end) yield* this.account(await consumer.take(this.terms.signal));
    } finally {
      consumer.close();
    }
  }

  private async *account({ messages, dry, live }: Handover): AsyncIterable<Batch> {
    const from = this.cursor.next;
    let next = (messages.at(-1)?.sequence ?? from - 1) + 1;
    if (next > this.end) {
      messages.pop();
      next = this.end;
    }
    if (dry && next < this.end) next = await this.skipWhatIsProvenAbsent(next);
    if (next === from) return;
    this.stalls = 0;
    const skipped = next - from - messages.length;
    let lost = 0;
    if (skipped > 0 && !live) {
      // Filters and deletes skip sequences too. Only those now before the stream's start may have been lost.
      await this.index.refresh();
      const first = Math.min(this.index.view.first, next);
      lost = Math.max(0, first - from - messages.filter(({ sequence }) => sequence < first).length);
      if (lost > 0 && !this.terms.tolerateLoss && !this.terms.start.floating) {
        const intact = messages.filter(({ sequence }, i) => sequence === from + i);
        if (intact.length > 0) yield this.batch(intact, from + intact.length, {});
        throw removedError(this.index.view.name, from + intact.length, Math.min(this.index.view.first, this.end));
      }
    }
    yield this.batch(messages, next, { lost, gaps: this.index.filters ? 0 : skipped - lost });
  }

  private async skipWhatIsProvenAbsent(next: number): Promise<number> {
    const { index } = this;
    if (!this.terms.end) await index.refresh();
    // The tip is read first, so that a message stored during the proof is not skipped.
    const limit = this.terms.end ? this.end : Math.max(index.tip, next);
    if (limit === next) return next;
    if ((await index.nextMatch(next)) >= limit) return limit;
    if (++this.stalls > MAX_STALLS) throw index.api.link.silence("a pull for a stored message");
    if (this.terms.end) await pause(10 * this.stalls, this.terms.signal);
    return next;
  }

  private batch(messages: Message[], next: number, losses: Batch["losses"]): Batch {
    const { index, matches, terms } = this;
    const cursorAt = (position: number, anchor: Message | undefined): LogCursor =>
      index.cursor(position, anchor ? { sequence: anchor.sequence, nanos: toNanos(anchor) } : this.cursor.anchor);
    this.cursor = next === this.end && terms.end ? terms.end : cursorAt(next, messages.at(-1));
    return {
      messages: matches ? messages.filter(({ subject }) => matches(textOf(subject))) : messages,
      end: this.cursor,
      losses,
      cursorAfter: (message) => cursorAt(message.sequence + 1, message),
    };
  }
}

export function removedError(stream: string, from: number, end: number): BridgeError {
  return dataLoss(
    `Stream ${quote(stream)} no longer has sequences ${from} to ${end - 1}: ` +
      "its limits or a purge removed them before they were read.",
  );
}
