import type { Anchor, LogCursor } from "../../../model/cursor.js";
import type { Envelopes } from "../../../model/envelopes.js";
import { type LossCheck, removedError } from "../../../model/log.js";
import type { Batch } from "../../../model/source.js";
import { toNanos } from "../../../parsing/time.js";
import { BridgeError } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { viewOf } from "../../../protocol/span.js";
import { pause } from "../../../protocol/waiting.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import { type Handover, LogConsumer } from "./consumer.js";
import type { LogIndex } from "./log-index.js";

/** Dry pulls, while a message provably waits, before the consumer counts as stuck. */
const MAX_STALLS = 10;
/** A follower asks the stream about skipped sequences at most this often. */
const CHECK_INTERVAL_MS = 10;
/** Far from its stream, where a proof takes consumers, a follower passes over other subjects at most this often. */
const FAR_PROOF_INTERVAL_MS = 5000;
/** A follower leaves its filter to the server until it has passed a backlog above this size. */
const BACKLOG_BYTES = 8 * 1024 * 1024;

/** Turns a consumer's messages into batches, and accounts for every sequence that it skipped. */
export class LogReader {
  private cursor: LogCursor;
  private readonly end: number;
  private serverFilters: readonly string[] = [];
  private matches: ((subject: string) => boolean) | undefined;
  /** Set by `open`. */
  private consumer!: LogConsumer;
  /** The user may create consumers only on the source's own subject. */
  private confined = false;
  private caughtUp = false;
  /** The end of the backlog, while the server filters only for the sake of that. */
  private backlogEnd = Infinity;
  private stalls = 0;
  private lastCheck = -Infinity;
  private lastProof = -Infinity;

  constructor(
    private readonly nats: NatsEndpoint,
    private readonly index: LogIndex,
    /** Without an end, it follows the stream. */
    private readonly range: { start: LogCursor; end?: LogCursor },
    private readonly check: LossCheck,
  ) {
    this.cursor = range.start;
    this.end = range.end?.next ?? Infinity;
  }

  async *batches(): AsyncIterable<Batch> {
    try {
      await this.open();
      while (this.cursor.next < this.end) {
        this.caughtUp ||= this.cursor.next >= this.backlogEnd;
        if (this.cursor.next >= this.backlogEnd || this.consumer.spent) await this.open();
        const restMs = this.lastCheck + CHECK_INTERVAL_MS - performance.now();
        if (restMs > 0 && this.consumer.atTip && !this.range.end) await pause(restMs, this.index.signal);
        const handover = await this.consumer.take(this.index.signal);
        yield* this.account(handover);
        handover.messages.release();
      }
    } finally {
      this.consumer?.close();
    }
  }

  /**
   * A filter on the server hides whether what a stream's limits removed was a match. Where they
   * remove messages soon, a follower that only keeps up would be told of losses that are none.
   */
  private get exposed(): boolean {
    return this.index.filters !== undefined && !this.range.end && this.index.view.shortLived;
  }

  /** The server leaves some of the stream's messages out. A stream may gain subjects during a read. */
  private get narrowed(): boolean {
    const { serverFilters, confined, index } = this;
    return serverFilters.length > 0 && !(confined && index.view.holds.every(createMatcher(serverFilters)));
  }

  /** Makes a consumer from the cursor on, and decides who filters. */
  private async open(): Promise<void> {
    const { filters = [], onlySubject, api, view, tip, meanBytes } = this.index;
    const behind = !this.caughtUp && Math.min(tip - this.cursor.next, view.messages) * meanBytes > BACKLOG_BYTES;
    const chosen = this.index.serverCanFilter && (!this.exposed || behind) ? filters : [];
    const create = async (serverFilters: readonly string[], confined: boolean): Promise<void> => {
      this.consumer?.close();
      this.consumer = new LogConsumer(this.nats, api, { stream: view.name, from: this.cursor.next, end: this.end });
      [this.serverFilters, this.confined] = [serverFilters, confined];
      this.matches = filters.length > 0 && serverFilters !== filters ? createMatcher(filters) : undefined;
      this.backlogEnd = this.exposed && this.narrowed && !confined ? tip : Infinity;
      await this.consumer.open(serverFilters, this.index.signal);
    };
    const otherwise = onlySubject && chosen.join() !== onlySubject ? [() => create([onlySubject], true)] : [];
    await api.either(`read ${view.name} ${chosen.join()}`, () => create(chosen, false), ...otherwise);
  }

  private async *account(handover: Handover): AsyncIterable<Batch> {
    const from = this.cursor.next;
    // A message that was on its way while the stream removed it has been accounted for.
    const late = handover.messages.indexOf(from);
    const messages = late > 0 ? handover.messages.slice(late) : handover.messages;
    let next = messages.length > 0 ? messages.position(messages.length - 1) + 1 : from;
    if (next > this.end) {
      messages.truncate(messages.length - 1);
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
    const { narrowed, confined } = this;
    const first = Math.min(view.first, next);
    const removed = Math.max(0, first - from - messages.indexOf(first));
    // Other subjects move the start of such a stream all the time, and cannot be told from the follower's own.
    const bystander = this.exposed && ((confined && narrowed) || (view.supersedes && view.messages > 0));
    const verdict = bystander ? "doubt" : this.index.judgeHead(this.cursor);
    if (removed > 0 && verdict === "loss" && !this.check.tolerateLoss) {
      const intact = messages.filter((i) => messages.position(i) === from + i);
      if (intact.length > 0) yield this.batch(intact, from + intact.length, {});
      throw removedError(this.index, from + intact.length, Math.min(view.first, this.end));
    }
    // A stream may still hold a subject that it no longer lists, which even the whole of its subjects leaves out.
    const gaps = narrowed || (confined && !view.hasGaps) ? 0 : skipped - removed;
    const blinded = this.exposed && narrowed && !confined && this.backlogEnd === Infinity;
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
    if (!this.range.end) await index.refresh();
    // The tip is read first, so that a message stored during the proof is not skipped.
    const limit = this.range.end ? this.end : Math.max(index.tip, next);
    if (limit === next || this.consumer.hasMore) return next;
    if (!this.range.end && !index.nearby && performance.now() < this.lastProof + FAR_PROOF_INTERVAL_MS) return next;
    this.lastProof = performance.now();
    const match = await index.nextMatch(next, this.serverFilters);
    if (this.consumer.hasMore) return next;
    if (match >= limit) return limit;
    if (++this.stalls > MAX_STALLS) throw index.api.link.silence("a pull for a stored message");
    if (this.range.end) await pause(10 * this.stalls, this.index.signal);
    return next;
  }

  private batch(all: Envelopes, next: number, losses: Batch["losses"]): Batch {
    const { index, matches, range } = this;
    const { next: from, anchor } = this.cursor;
    const { lost = 0, gaps = 0 } = losses;
    const anchorAt = (list: Envelopes, i: number): Anchor | undefined =>
      i < 0 ? anchor : { sequence: list.position(i), nanos: toNanos(list.view(i).time) };
    this.cursor = next === this.end && range.end ? range.end : index.cursor(next, anchorAt(all, all.length - 1));
    const messages = matches ? all.filter((i) => matches(textOf(viewOf(all.view(i).subject)))) : all;
    return {
      messages,
      end: this.cursor,
      losses,
      cursorAfter: (i) => index.cursor(messages.position(i) + 1, anchorAt(messages, i)),
      lossesBefore(i) {
        const skipped = messages.position(i) - from - all.indexOf(messages.position(i));
        return { lost: Math.min(lost, skipped), gaps: Math.min(gaps, Math.max(0, skipped - lost)) };
      },
    };
  }
}
