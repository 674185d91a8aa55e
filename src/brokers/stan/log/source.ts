import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import type { Call } from "../../../model/call.js";
import { type Cursor, foreignCursor, type LogCursor } from "../../../model/cursor.js";
import {
  type Advance,
  type AdvanceTerms,
  type Batch,
  emptyBatch,
  type Range,
  type Seek,
  type Source,
  type Splits,
  type SubscribeTerms,
} from "../../../model/source.js";
import { cutRange, type SplitHints } from "../../../model/split.js";
import { type Place, timeHint } from "../../../parsing/position.js";
import { toNanos } from "../../../parsing/time.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { Channel } from "../channel.js";
import { logName } from "../names.js";
import type { Cluster, Sessions } from "../sessions.js";
import type { Stored } from "../wire/subscription.js";
import { Continuity, moved } from "./continuity.js";
import { ChannelReader } from "./reader.js";

/** Spark asks every 10 ms, and each look costs the server writes to its store. */
const LEAST_IDLE_WAIT_MS = 100;
/** What a stored message takes beyond its payload, roughly. */
const FRAMING_BYTES = 32;

/** A channel, read by sequence. It keeps no state, so any replica serves any call. */
export class ChannelSource implements Source {
  /** Before the first message that the channel ever had. */
  private readonly origin: LogCursor;

  constructor(
    private readonly sessions: Sessions,
    private readonly cluster: Cluster,
    private readonly spec: SourceSpec,
    private readonly call: Call,
  ) {
    const stream = logName(spec.clusterId, spec.channel);
    this.origin = { kind: "log", stream, next: 1, created: 0n, anchor: undefined, floating: false };
  }

  /** Any look at the channel would create it. */
  check(): Promise<void> {
    return this.sessions.use(this.cluster, (session) => session.ping());
  }

  seek(start: Place | undefined, end: Place | undefined): Promise<Seek> {
    return this.use((channel) => this.place(channel, start, end));
  }

  async advance(cursor: Cursor, terms: AdvanceTerms): Promise<Advance> {
    const given = this.own(cursor);
    return this.use(async (channel, continuity) => {
      let last = await (terms.until ? channel.peek("last") : channel.glance("last"));
      if (!last) return this.advanceInEmpty(given, terms.until, continuity);
      const same = last.sequence >= given.next - 1 && (await channel.held(given.anchor, last));
      const start = same ? given : continuity.restart(given).start;
      if (last.sequence < start.next && !terms.until) {
        const next = await channel.glance(start.next, Math.max(LEAST_IDLE_WAIT_MS, terms.waitMs));
        if (next) last = (await channel.peek("last")) ?? next;
      }
      const tip = moved(start, last.sequence + 1, last);
      const until = terms.until && (await this.horizon(channel, terms.until, tip, last));
      const horizon = Math.max(start.next, until?.next ?? tip.next);
      if (same && horizon === start.next) return { end: given, lag: tip.next - horizon, until };
      const from = Math.min(horizon, (await channel.peek(start.next))?.sequence ?? horizon);
      // This only fails early. The read of the range is what counts the loss.
      continuity.skip(start, from);
      const span = Math.max(1, Math.min(terms.maxMessages, Math.floor(terms.maxBytes / sizeOf(last))));
      const end = Math.min(horizon, from + span);
      return { end: { ...tip, next: end }, lag: tip.next - end, until };
    });
  }

  async split(range: Range, hints: SplitHints): Promise<Splits> {
    const [given, end] = [this.own(range.start), this.own(range.end)];
    if (isVoid(given, end)) return { splits: [], losses: {} };
    return this.use(async (channel, continuity) => {
      const last = await channel.peek("last");
      const { start, losses } = await continuity.remainder(given, end, last);
      if (!last || start.next >= end.next) return { splits: [], losses };
      const from = Math.min(end.next, (await channel.peek(start.next))?.sequence ?? end.next);
      const at = (next: number): LogCursor => (next === end.next ? end : { ...end, next, floating: start.floating });
      const pieces = cutRange(from, end.next, (end.next - from) * sizeOf(last), hints);
      return {
        splits: pieces.map(([first, after]) => ({ start: at(first), end: at(after) })),
        losses: { ...losses, ...continuity.skip(start, from) },
      };
    });
  }

  async *read(range: Range): AsyncIterable<Batch> {
    const [start, end] = [this.own(range.start), this.own(range.end)];
    if (isVoid(start, end)) return yield emptyBatch(end);
    yield* this.stream((channel, continuity) =>
      new ChannelReader(channel, continuity, start, this.call.signal).read(end),
    );
  }

  subscribe(terms: SubscribeTerms): AsyncIterable<Batch> {
    return this.stream((channel, continuity) => this.follow(channel, continuity, terms));
  }

  private async *follow(channel: Channel, continuity: Continuity, terms: SubscribeTerms): AsyncIterable<Batch> {
    const { start, warnings } = terms.resume
      ? { start: this.own(terms.resume), warnings: [] }
      : await this.place(channel, terms.position, undefined);
    yield { ...emptyBatch(start), warnings };
    for await (const batch of new ChannelReader(channel, continuity, start, this.call.signal).follow()) {
      yield batch;
      if (terms.remaining() === 0) return;
    }
  }

  private async place(
    channel: Channel,
    start: Place = { kind: "earliest" },
    end: Place | undefined,
  ): Promise<Seek & { start: LogCursor }> {
    if (start.kind === "sequence" && end?.kind === "sequence" && end.sequence < start.sequence) {
      const text = `The end, ${end.sequence}, is before the start, ${start.sequence}. Swap them.`;
      throw new BridgeError("INVALID_POSITION", text);
    }
    const last = await (end ? channel.peek("last") : channel.newestFor(start));
    channel.requireWithin(start, last);
    if (!last) {
      const cursor = { ...this.origin, floating: start.kind !== "sequence" };
      const warning = `Channel ${quote(channel.name)} holds no message. Check its name: reading creates a missing channel.`;
      const range = end && { end: cursor, latest: cursor, size: { messages: 0, bytes: 0 } };
      return { start: cursor, ...range, warnings: [warning] };
    }
    const first = await channel.locate(start, last);
    const [from, to] = await this.narrow(channel, first, await channel.locate(end ?? { kind: "latest" }, last), last);
    // A channel that has lost messages is likely at its limit, and so loses its oldest with every new one.
    const floating = start.kind !== "sequence" && from > 1 && from === (await channel.peek(1))?.sequence;
    const mistaken = end?.kind === "sequence" && end.sequence > last.sequence + 1 && end.asTime;
    return {
      start: { ...moved(this.origin, from, last), floating },
      end: end && moved(this.origin, to, last),
      latest: end && moved(this.origin, last.sequence + 1, last),
      size: end && { messages: to - from, bytes: (to - from) * sizeOf(last) },
      warnings: mistaken
        ? [`The end lies beyond channel ${quote(channel.name)}, so all of the rest is read. ${timeHint(mistaken)}`]
        : [],
    };
  }

  private async narrow(channel: Channel, start: number, end: number, last: Stored): Promise<[number, number]> {
    const { minSequence = 0, endSequence = Infinity, minTime, endTime } = this.spec.narrowing ?? {};
    const after = minTime ? await channel.locate({ kind: "time", nanos: toNanos(minTime) }, last) : 0;
    const before = endTime ? await channel.locate({ kind: "time", nanos: toNanos(endTime) }, last) : Infinity;
    const from = Math.max(start, Math.min(Math.max(Number(minSequence), after), last.sequence + 1));
    return [from, Math.max(from, Math.min(end, Number(endSequence), before))];
  }

  /** An empty channel does not say where it ends, but a cursor's anchor shows how far it once went. */
  private advanceInEmpty(start: LogCursor, until: AdvanceTerms["until"], continuity: Continuity): Advance {
    if (!until) return { end: start, lag: 0 };
    const known = Math.max(start.next, (start.anchor?.sequence ?? 0) + 1, until === "now" ? 0 : this.own(until).next);
    continuity.skip(start, known);
    const end = known === start.next ? start : moved(start, known);
    return { end, lag: 0, until: end };
  }

  private async horizon(channel: Channel, until: Cursor | "now", tip: LogCursor, last: Stored): Promise<LogCursor> {
    if (until === "now") return tip;
    const horizon = this.own(until);
    return horizon.next <= tip.next && (await channel.held(horizon.anchor, last)) ? horizon : tip;
  }

  private use<T>(work: (channel: Channel, continuity: Continuity) => Promise<T>): Promise<T> {
    return this.sessions.use(this.cluster, (session) => {
      const channel = new Channel(session, this.spec.channel, this.call.signal);
      return work(channel, new Continuity(channel, this.spec.tolerateDataLoss));
    });
  }

  private async *stream(
    batches: (channel: Channel, continuity: Continuity) => AsyncIterable<Batch>,
  ): AsyncIterable<Batch> {
    const { link, release } = await this.sessions.acquire(this.cluster);
    try {
      const channel = new Channel(link, this.spec.channel, this.call.signal);
      yield* batches(channel, new Continuity(channel, this.spec.tolerateDataLoss));
    } finally {
      release();
    }
  }

  private own(cursor: Cursor): LogCursor {
    if (cursor.kind === "log" && cursor.stream === this.origin.stream) return cursor;
    throw foreignCursor(cursor, `channel ${quote(this.spec.channel)} of cluster ${quote(this.spec.clusterId)}`);
  }
}

/** A range that ends no later than it starts may still hold messages, if its channel was re-created in between. */
function isVoid(start: LogCursor, end: LogCursor): boolean {
  return start.next >= end.next && start.anchor?.nanos === end.anchor?.nanos;
}

/** The newest message stands for all, since a channel does not give its size. */
function sizeOf({ payload }: Stored): number {
  return payload.length + FRAMING_BYTES;
}
