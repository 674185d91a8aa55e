import type { LogCursor } from "../../../model/cursor.js";
import type { Message } from "../../../model/message.js";
import type { Batch } from "../../../model/source.js";
import { toNanos } from "../../../parsing/time.js";
import { BridgeError } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { pause } from "../../../protocol/waiting.js";
import { anyOverlap, createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import { type Handover, LogConsumer } from "./consumer.js";
import { judgeHead, removedError } from "./head.js";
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
/** A follower asks the stream about skipped sequences at most this often. */
const CHECK_INTERVAL_MS = 10;
/** A follower leaves its filter to the server until it has passed a backlog above this size. */
const BACKLOG_BYTES = 8 * 1024 * 1024;

/** Turns a consumer's messages into batches, and accounts for every sequence that it skipped. */
export class LogReader {
  private cursor: LogCursor;
  private readonly end: number;
  private serverFilters: readonly string[] = [];
  private matches: ((subject: string) => boolean) | undefined;
  private consumer: LogConsumer;
  /** The end of the backlog, while the server filters only for the sake of that. */
  private backlogEnd = Infinity;
  private stalls = 0;
  private lastCheck = -Infinity;

  constructor(
    private readonly index: LogIndex,
    private readonly terms: LogReadTerms,
  ) {
    this.cursor = terms.start;
    this.end = terms.end?.next ?? Infinity;
    this.consumer = this.plan(terms.start.next);
  }

  async *batches(nats: NatsEndpoint): AsyncIterable<Batch> {
    try {
      await this.consumer.open(this.serverFilters);
      while (this.cursor.next < this.end) {
        if (this.cursor.next >= this.backlogEnd) {
          this.consumer.close(nats);
          this.consumer = this.plan(Infinity);
          await this.consumer.open(this.serverFilters);
        }
        const restMs = this.lastCheck + CHECK_INTERVAL_MS - performance.now();
        if (restMs > 0 && this.consumer.atTip && !this.terms.end) await pause(restMs, this.terms.signal);
        yield* this.account(await this.consumer.take(this.terms.signal));
      }
    } finally {
      this.consumer.close(nats);
    }
  }

  /** Decides who filters. */
  private plan(backlogStart: number): LogConsumer {
    const { filters = [], api, view, tip, meanBytes } = this.index;
    // Servers refuse overlapping filters, and 2.9 takes only one, within the stream's subjects.
    const onServer = api.link.takesSeveralFilters
      ? !anyOverlap(filters)
      : filters.length <= 1 && filters.every(createMatcher(view.subjects));
    // A filter on the server hides whether what a stream's limits removed was a match. Where they
    // remove messages soon, a follower that only keeps up would be told of losses that are none.
    const exposed = filters.length > 0 && !this.terms.end && view.shortLived;
    const behind = Math.min(tip - backlogStart, view.messages) * meanBytes > BACKLOG_BYTES;
    const here = filters.length > 0 && (!onServer || (exposed && !behind));
    this.backlogEnd = exposed && !here ? tip : Infinity;
    this.serverFilters = here ? [] : filters;
    this.matches = here ? createMatcher(filters) : undefined;
    return new LogConsumer(api, { stream: view.name, from: this.cursor.next, end: this.end });
  }

  private async *account(handover: Handover): AsyncIterable<Batch> {
    const from = this.cursor.next;
    // A message that was on its way while the stream removed it has been accounted for.
    const late = handover.messages.length > 0 && handover.messages[0].sequence < from;
    const messages = late ? handover.messages.filter(({ sequence }) => sequence >= from) : handover.messages;
    let next = (messages.at(-1)?.sequence ?? from - 1) + 1;
    if (next > this.end) {
      messages.pop();
      next = this.end;
    }
    if (handover.dry && next < this.end) next = await this.skipWhatIsProvenAbsent(next);
    if (next === from) return;
    this.stalls = 0;
    const skipped = next - from - messages.length;
    if (skipped === 0) return yield this.batch(messages, next, {});
    // Filters and deletes skip sequences too. Only those now before the stream's start may have been lost.
    await this.index.refresh();
    this.lastCheck = performance.now();
    const { view } = this.index;
    const first = Math.min(view.first, next);
    const removed = Math.max(0, first - from - messages.filter(({ sequence }) => sequence < first).length);
    // A busy subject moves the start of such a stream all the time, whichever subject is followed.
    const bystander = view.supersedes && view.messages > 0 && !this.terms.end && this.index.filters !== undefined;
    const verdict = bystander ? "doubt" : judgeHead(view, this.cursor);
    if (removed > 0 && verdict === "loss" && !this.terms.tolerateLoss) {
      const intact = messages.filter(({ sequence }, i) => sequence === from + i);
      if (intact.length > 0) yield this.batch(intact, from + intact.length, {});
      throw removedError(view.name, from + intact.length, Math.min(view.first, this.end));
    }
    const gaps = this.serverFilters.length > 0 ? 0 : skipped - removed;
    const blinded = this.serverFilters.length > 0 && !this.terms.end && view.shortLived && this.backlogEnd === Infinity;
    yield this.batch(messages, next, {
      lost: verdict === "nothing" ? 0 : removed,
      gaps,
      interruptions: Number(blinded),
    });
    if (blinded)
      throw new BridgeError("BROKER_UNAVAILABLE", "The stream has new limits. Read again from the last cursor.");
  }

  private async skipWhatIsProvenAbsent(next: number): Promise<number> {
    const { index } = this;
    if (!this.terms.end) await index.refresh();
    // The tip is read first, so that a message stored during the proof is not skipped.
    const limit = this.terms.end ? this.end : Math.max(index.tip, next);
    if (limit === next || this.consumer.hasMore) return next;
    const match = await index.nextMatch(next, this.serverFilters);
    if (this.consumer.hasMore) return next;
    if (match >= limit) return limit;
    if (++this.stalls > MAX_STALLS) throw index.api.link.silence("a pull for a stored message");
    if (this.terms.end) await pause(10 * this.stalls, this.terms.signal);
    return next;
  }

  private batch(messages: Message[], next: number, losses: Batch["losses"]): Batch {
    const { index, matches, terms } = this;
    const from = this.cursor.next;
    const { lost = 0, gaps = 0 } = losses;
    const cursorAt = (position: number, anchor: Message | undefined): LogCursor =>
      index.cursor(position, anchor ? { sequence: anchor.sequence, nanos: toNanos(anchor) } : this.cursor.anchor);
    this.cursor = next === this.end && terms.end ? terms.end : cursorAt(next, messages.at(-1));
    return {
      messages: matches ? messages.filter(({ subject }) => matches(textOf(subject))) : messages,
      end: this.cursor,
      losses,
      cursorAfter: (message) => cursorAt(message.sequence + 1, message),
      lossesBefore(message) {
        const skipped = lost + gaps === 0 ? 0 : message.sequence - from - messages.indexOf(message);
        return { lost: Math.min(lost, skipped), gaps: Math.min(gaps, Math.max(0, skipped - lost)) };
      },
    };
  }
}
