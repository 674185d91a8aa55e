import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import type { Call } from "../../../model/call.js";
import { type Cursor, foreignCursor, type LogCursor } from "../../../model/cursor.js";
import {
  type Advance,
  type AdvanceTerms,
  type Batch,
  dataLoss,
  emptyBatch,
  type Losses,
  type Range,
  type Seek,
  type Source,
  type SubscribeTerms,
} from "../../../model/source.js";
import { cutRange, type SplitHints } from "../../../model/split.js";
import { type Place, timeHint } from "../../../parsing/position.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { pause } from "../../../protocol/waiting.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { awaitStart, refuseTimeAsSequence, requireWithin } from "../jetstream/start.js";
import { ensureStream, existingStream, requireReachable } from "../jetstream/stream.js";
import { judgeHead, removedError } from "./head.js";
import { LogIndex } from "./log-index.js";
import { countMatches, firstMatch } from "./matches.js";
import { narrowFilters, narrowRange } from "./narrowing.js";
import { LogReader } from "./reader.js";

const POLL_MS = 20;

/** A JetStream stream, read by sequence. It keeps no state, so any replica serves any call. */
export class LogSource implements Source {
  /** Whether it is no failure that the stream's start has passed the reader. That is still counted. */
  private readonly tolerateHeadLoss: boolean;

  constructor(
    private readonly nats: NatsEndpoint,
    private readonly spec: SourceSpec,
    private readonly call: Call,
    /** A bucket's start moves whenever its oldest key is written again. */
    private readonly isBucket = false,
  ) {
    this.tolerateHeadLoss = spec.tolerateDataLoss || isBucket;
  }

  check(start: Place | undefined): Promise<void> {
    return this.nats.first(async (api) => {
      await refuseTimeAsSequence(api, this.spec, start);
      const { stream, subjects, streamSetup } = this.spec;
      if (streamSetup?.create) return void (await existingStream(api, stream, subjects, { mayBeHidden: false }));
      await requireReachable(api, (await this.open(api)).view, this.spec.subjects);
    });
  }

  seek(start: Place | undefined, end: Place | undefined): Promise<Seek> {
    return this.nats.first(async (api) => this.place(await this.open(api, start), start, end));
  }

  advance(cursor: Cursor, terms: AdvanceTerms): Promise<Advance> {
    return this.nats.use(async (api) => {
      const index = await this.open(api);
      const start = this.own(cursor, index);
      const deadline = performance.now() + (terms.until ? 0 : terms.waitMs);
      while (index.tip === start.next && performance.now() + POLL_MS <= deadline) {
        await pause(POLL_MS, this.call.signal);
        await index.refresh();
      }
      const { from, lost, recreated } = await this.admit(index, start, Infinity);
      const until = await this.horizon(index, terms.until);
      const horizon = Math.max(from, until?.next ?? index.tip);
      const filtered = terms.skipUnmatched && index.filters && !recreated && horizon > start.next;
      const first = filtered ? await firstMatch(index, from, horizon) : from;
      const end = await this.reach(index, first, horizon, terms);
      const unmoved = end === start.next && !recreated;
      const advance = { end: unmoved ? start : await index.cursorAt(end), lag: index.tip - end, until };
      if (!filtered) return advance;
      const matches = await countMatches(index, first, horizon, terms.minMessages, this.call.signal);
      const skips = first > start.next && matches < Math.max(1, terms.minMessages);
      return { ...advance, matches, skip: skips ? { to: await index.cursorAt(first), losses: { lost } } : undefined };
    });
  }

  split(range: Range, hints: SplitHints): Promise<{ splits: Range[]; losses: Losses }> {
    return this.nats.use(async (api) => {
      const index = await this.open(api);
      const { start, end, lost } = await this.remainder(index, range);
      const bytes = Math.min(end.next - start.next, index.view.messages) * index.meanBytes;
      const at = (next: number): LogCursor => (next === end.next ? end : { ...start, next, anchor: end.anchor });
      const pieces = index.filters?.length === 0 ? [] : cutRange(start.next, end.next, bytes, hints);
      return { splits: pieces.map(([from, to]) => ({ start: at(from), end: at(to) })), losses: { lost } };
    });
  }

  read(range: Range): AsyncIterable<Batch> {
    return this.stream(undefined, (index) => this.remainder(index, range));
  }

  async *subscribe({ resume, position, remaining }: SubscribeTerms): AsyncIterable<Batch> {
    const batches = this.stream(resume ? undefined : position, async (index) => {
      const cursor = resume ? this.own(resume, index) : (await this.place(index, position, undefined)).start;
      const { from, lost, recreated } = await this.admit(index, cursor, Infinity);
      const start =
        from !== cursor.next || recreated ? { ...(await index.cursorAt(from)), floating: cursor.floating } : cursor;
      return { start, end: undefined, lost };
    });
    for await (const batch of batches) {
      yield batch;
      if (remaining() === 0) return;
    }
  }

  private async *stream(
    position: Place | undefined,
    bounds: (index: LogIndex) => Promise<{ start: LogCursor; end: LogCursor | undefined; lost: number }>,
  ): AsyncIterable<Batch> {
    const { link, release } = await this.nats.pool.acquire(this.nats.target);
    try {
      const index = await this.open(this.nats.api(link), position);
      const { start, end, lost } = await bounds(index);
      if (end && (start.next >= end.next || index.filters?.length === 0)) return yield emptyBatch(end, { lost });
      if (!end || lost > 0) yield emptyBatch(start, { lost });
      if (index.filters?.length === 0) return;
      yield* new LogReader(this.nats, index, {
        start,
        end,
        tolerateLoss: this.tolerateHeadLoss,
        signal: this.call.signal,
      }).batches();
    } finally {
      release();
    }
  }

  private async open(api: JetStreamApi, start?: Place): Promise<LogIndex> {
    await refuseTimeAsSequence(api, this.spec, start);
    const { stream, subjects, streamSetup, narrowing } = this.spec;
    const { access } = this.call;
    const view = await ensureStream(api, { name: stream, subjects, setup: streamSetup });
    if (subjects.length === 0) access.requireAllGranted(view.holds);
    if (view.retention !== Retention.LIMITS) {
      const kind = view.retention === Retention.INTEREST ? "an interest" : "a work-queue";
      throw new BridgeError(
        "DURABLE_REQUIRED",
        `${quote(view.name)} is ${kind} stream, where reading removes messages. Name a durable to read it as a queue.`,
      );
    }
    // A filter that leaves nothing out would only hide how many of a bucket's changes were replaced unread.
    const whole = this.isBucket && view.holds.every(createMatcher(subjects));
    return new LogIndex(api, view, subjects, narrowFilters(whole ? [] : subjects, narrowing));
  }

  private async place(
    index: LogIndex,
    start: Place = { kind: "earliest" },
    end: Place | undefined,
  ): Promise<Seek & { start: LogCursor }> {
    await requireReachable(index.api, index.view, this.spec.subjects);
    requireWithin(index.view, start);
    if (!end) index.view = await awaitStart(index.api, index.view, start, this.call.signal);
    const first = await index.locate(start);
    const last = end ? Math.min(await index.locate(end), index.tip) : index.tip;
    if (start.kind === "sequence" && end?.kind === "sequence" && end.sequence < start.sequence) {
      throw new BridgeError("INVALID_POSITION", `The end, ${end.sequence}, is before the start, ${first}. Swap them.`);
    }
    const [from, to] = await narrowRange(index, [first, last], this.spec.narrowing);
    const { view } = index;
    const floating =
      from === view.first && ((start.kind !== "sequence" && view.trimming) || (view.mirror && view.messages === 0));
    const mistaken = end?.kind === "sequence" && end.sequence > index.tip && end.asTime;
    const messages = Math.min(to - from, view.messages);
    return {
      size: end && { messages, bytes: Math.ceil(messages * index.meanBytes) },
      start: { ...(await index.cursorAt(from)), floating },
      end: end && (await index.cursorAt(to)),
      latest: end && index.cursor(index.tip, undefined),
      warnings: mistaken
        ? [`The end lies beyond stream ${quote(view.name)}, so all of the rest is read. ${timeHint(mistaken)}`]
        : [],
    };
  }

  /** Where reading from `start` can really begin, and what that loses before `end`. */
  private async admit(
    index: LogIndex,
    start: LogCursor,
    end: number,
  ): Promise<{ from: number; lost: number; recreated: boolean }> {
    const recreated = !(await index.owns(start));
    if (recreated && !this.spec.tolerateDataLoss) throw this.recreated(index, start);
    const wanted = recreated ? 1 : start.next;
    const from = Math.max(wanted, Math.min(index.view.first, end));
    const verdict = judgeHead(index.view, start);
    if (from > wanted && verdict === "loss" && !this.tolerateHeadLoss)
      throw removedError(index.view.name, wanted, from);
    return { from, lost: verdict === "nothing" ? 0 : from - wanted, recreated };
  }

  /** What is left of a range. */
  private async remainder(index: LogIndex, range: Range): Promise<{ start: LogCursor; end: LogCursor; lost: number }> {
    const [start, end] = [this.own(range.start, index), this.own(range.end, index)];
    if (!(await index.owns(end))) {
      if (!this.spec.tolerateDataLoss) throw this.recreated(index, end);
      return { start: end, end, lost: Math.max(0, end.next - start.next) };
    }
    const { from, lost, recreated } = await this.admit(index, start, end.next);
    return { start: recreated ? index.cursor(from, end.anchor) : { ...start, next: from }, end, lost };
  }

  private async horizon(index: LogIndex, until: AdvanceTerms["until"]): Promise<LogCursor | undefined> {
    if (until === undefined) return undefined;
    if (until !== "now" && (await index.owns(this.own(until, index)))) return this.own(until, index);
    return index.cursorAt(index.tip);
  }

  /** The end of a batch within the limits. Sequences before the first match cost nothing. */
  private async reach(index: LogIndex, from: number, horizon: number, terms: AdvanceTerms): Promise<number> {
    const span = Math.max(1, Math.min(terms.maxMessages, Math.floor(terms.maxBytes / index.meanBytes)));
    if (from + span >= horizon) return horizon;
    const sparse = index.filters !== undefined || index.view.messages < index.tip - index.view.first;
    return Math.min(horizon, (sparse ? await index.skipAhead(from) : from) + span);
  }

  private own(cursor: Cursor, { view }: LogIndex): LogCursor {
    if (cursor.kind === "log" && cursor.stream === view.name) return cursor;
    throw foreignCursor(cursor, `stream ${quote(view.name)}`);
  }

  private recreated({ view }: LogIndex, cursor: LogCursor): BridgeError {
    return dataLoss(
      `Stream ${quote(view.name)} was re-created or rolled back since the reader reached sequence ${cursor.next - 1}; ` +
        `it now ends at ${view.last}.`,
    );
  }
}
