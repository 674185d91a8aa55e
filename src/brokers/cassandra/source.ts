import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import type { Pool } from "../../connection/pool.js";
import type { Target } from "../../connection/target.js";
import { type Cursor, foreignCursor, type LogCursor } from "../../model/cursor.js";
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
} from "../../model/source.js";
import type { SplitHints } from "../../model/split.js";
import type { Place } from "../../parsing/position.js";
import { BridgeError } from "../../protocol/error.js";
import { pause } from "../../protocol/waiting.js";
import type { CassandraLink } from "./link.js";
import { LogView } from "./log-view.js";
import { after, countOf, cuts } from "./partitions.js";
import { readRange } from "./reader.js";
import { EventTable, type LogId } from "./table.js";

/** Cassandra tells nobody of a write. */
const POLL_MS = 100;

export interface EventLogOptions {
  pool: Pool<CassandraLink>;
  target: Target;
  id: LogId;
  spec: SourceSpec;
  signal: AbortSignal;
}

/** Where reading can really begin, and how many sequences that passes over. */
interface Admitted {
  view: LogView;
  start: LogCursor;
  lost: number;
}

/** An Eventuate log, read by sequence. Any replica serves any call. */
export class EventLogSource implements Source {
  constructor(private readonly options: EventLogOptions) {}

  /** For `doctor`. */
  describe(): Promise<string> {
    return this.use(async (table) => {
      const { survey, first, tip } = await LogView.of(table, true);
      const { length } = survey.extents;
      const contents = `has sequences ${first} to ${tip - 1} in ${length} ${length === 1 ? "partition" : "partitions"}`;
      return `${table.id.name} can be read, and ${length === 0 ? "is empty" : contents}.`;
    });
  }

  check(start: Place | undefined): Promise<void> {
    refuseTime(start);
    return this.use(async (table) => void (await LogView.of(table, false)));
  }

  seek(start: Place | undefined, end: Place | undefined): Promise<Seek> {
    return this.use((table) => this.place(table, start, end));
  }

  advance(cursor: Cursor, terms: AdvanceTerms): Promise<Advance> {
    const { until, maxMessages, maxBytes, waitMs } = terms;
    const deadline = performance.now() + (until ? 0 : waitMs);
    return this.use(async (table) => {
      const wanted = this.own(cursor);
      let { view, start } = await this.admit(table, wanted, until === "now");
      while (view.tip === start.next && performance.now() < deadline) {
        await pause(Math.max(1, Math.min(POLL_MS, deadline - performance.now())), this.options.signal);
        ({ view, start } = await this.admit(table, wanted));
      }
      let horizon = until === "now" ? await view.cursorAt(view.tip) : until && this.own(until);
      if (horizon && !(await view.owns(horizon))) {
        ({ view, start } = await this.admit(table, wanted, true));
        if (!(await view.owns(horizon))) horizon = await view.cursorAt(view.tip);
      }
      const limit = Math.max(start.next, horizon?.next ?? view.tip);
      const most = Math.max(1, Math.min(maxMessages, Math.floor(maxBytes / view.survey.meanBytes)));
      const next = after(view.between(start.next, limit), most) ?? limit;
      const end = next === start.next ? start : await view.cursorAt(next);
      return { end, lag: countOf(view.between(next, view.tip)), until: horizon };
    });
  }

  split(range: Range, hints: SplitHints): Promise<Splits> {
    return this.use(async (table) => {
      const { view, start, end, lost } = await this.remainder(table, range);
      const extents = view.between(start.next, end.next);
      // The end's anchor vouches for all before it, and saves a query for each piece.
      const edges = [start, ...cuts(extents, view.survey.meanBytes, hints).map((next) => ({ ...end, next })), end];
      const splits = extents.length === 0 ? [] : edges.slice(1).map((edge, i) => ({ start: edges[i], end: edge }));
      return { splits, losses: { lost } };
    });
  }

  read(range: Range): AsyncIterable<Batch> {
    return this.stream((table) => this.readOnce(table, range));
  }

  subscribe(terms: SubscribeTerms): AsyncIterable<Batch> {
    return this.stream((table) => this.follow(table, terms));
  }

  private async *readOnce(table: EventTable, range: Range): AsyncIterable<Batch> {
    const { view, start, end, lost } = await this.remainder(table, range);
    if (lost > 0) yield emptyBatch(start, { lost });
    yield* this.batches(view, start, end);
  }

  private async *follow(table: EventTable, { resume, position, remaining }: SubscribeTerms): AsyncIterable<Batch> {
    let cursor = resume ? this.own(resume) : (await this.place(table, position, undefined)).start;
    for (let first = true; ; first = false) {
      const { view, start, lost } = await this.admit(table, cursor);
      if (first || start !== cursor) yield emptyBatch(start, { lost });
      cursor = start;
      if (start.next < view.tip) {
        cursor = await view.cursorAt(view.tip);
        for await (const batch of this.batches(view, start, cursor)) {
          yield batch;
          if (remaining() === 0) return;
        }
      } else await pause(POLL_MS, this.options.signal);
    }
  }

  private batches(view: LogView, start: LogCursor, end: LogCursor): AsyncIterable<Batch> {
    const { spec, signal } = this.options;
    return readRange(view, { start: start.next, end, tolerateLoss: spec.tolerateDataLoss, signal });
  }

  private async place(
    table: EventTable,
    start: Place = { kind: "earliest" },
    end: Place | undefined,
  ): Promise<Seek & { start: LogCursor }> {
    const view = await LogView.of(table, true);
    const [first, last] = [locate(view, start), end ? locate(view, end) : view.tip];
    if (first > view.tip) {
      throw new BridgeError(
        "POSITION_OUT_OF_RANGE",
        `${table.id.name} ends at sequence ${view.tip - 1}, so it cannot be read from ${first}. ` +
          "Use a lower sequence, or latest.",
      );
    }
    if (start.kind === "sequence" && end?.kind === "sequence" && last < first)
      throw new BridgeError("INVALID_POSITION", `The end, ${last}, is before the start, ${first}. Swap them.`);
    // Conditions on time are left to the client, since times are in no order.
    const { minSequence = 0, endSequence = Infinity } = this.options.spec.narrowing ?? {};
    const from = Math.max(first, Math.min(Number(minSequence), view.tip));
    const to = Math.max(from, Math.min(last, Number(endSequence), view.tip));
    const messages = countOf(view.between(from, to));
    const mistaken = end?.kind === "sequence" && last > view.tip && end.asTime;
    return {
      start: await view.cursorAt(from),
      end: end && (await view.cursorAt(to)),
      latest: end && (await view.cursorAt(view.tip)),
      size: end && { messages, bytes: Math.ceil(messages * view.survey.meanBytes) },
      warnings: mistaken
        ? [`The end lies beyond ${table.id.name}, so all of the rest is read. A bare number is a sequence.`]
        : [],
    };
  }

  private async admit(table: EventTable, cursor: LogCursor, whole = false): Promise<Admitted> {
    const { view, owned } = await LogView.around(table, cursor, whole);
    return this.enter(view, cursor, owned, view.tip);
  }

  /** What is left of a range. */
  private async remainder(table: EventTable, range: Range): Promise<Admitted & { end: LogCursor }> {
    const [start, end] = [this.own(range.start), this.own(range.end)];
    const { view, owned } = await LogView.around(table, end);
    if (owned) return { ...(await this.enter(view, start, await view.owns(start), end.next)), end };
    if (!this.options.spec.tolerateDataLoss) throw view.replaced(end);
    return { view, start: end, end, lost: Math.max(0, end.next - start.next) };
  }

  /** A reader who tolerates loss starts a replaced log again, and goes on after a start that was deleted. */
  private async enter(view: LogView, cursor: LogCursor, owned: boolean, end: number): Promise<Admitted> {
    const { tolerateDataLoss } = this.options.spec;
    if (!owned) {
      if (!tolerateDataLoss) throw view.replaced(cursor);
      return { view, start: await view.cursorAt(Math.min(view.first, end)), lost: 0 };
    }
    const from = cursor.next < end ? Math.min((await view.head()) ?? end, end) : cursor.next;
    if (from <= cursor.next) return { view, start: cursor, lost: 0 };
    if (!tolerateDataLoss && !cursor.floating) throw view.removed(cursor.next, from);
    return { view, start: view.cursor(from), lost: cursor.floating ? 0 : from - cursor.next };
  }

  private own(cursor: Cursor): LogCursor {
    const { name } = this.options.id;
    if (cursor.kind === "log" && cursor.stream === name) return cursor;
    throw foreignCursor(cursor, `the event log in ${name}`);
  }

  private use<T>(work: (table: EventTable) => Promise<T>): Promise<T> {
    const { pool, target, id } = this.options;
    return pool.use(target, (link) => work(new EventTable(link, id)));
  }

  private async *stream(batches: (table: EventTable) => AsyncIterable<Batch>): AsyncIterable<Batch> {
    const { pool, target, id } = this.options;
    const { link, release } = await pool.acquire(target);
    try {
      yield* batches(new EventTable(link, id));
    } finally {
      release();
    }
  }
}

function locate({ first, tip }: LogView, place: Place): number {
  refuseTime(place);
  if (place.kind === "sequence") return place.sequence;
  if (place.kind === "earliest") return first;
  return place.kind === "last" ? Math.max(first, tip - 1) : tip;
}

function refuseTime(place: Place | undefined): void {
  if (place?.kind !== "time") return;
  throw new BridgeError(
    "INVALID_POSITION",
    "A time or an age is no position in an event log, whose replicated events keep the times of their origins. " +
      "Use earliest, latest, last or a sequence, and filter on the timestamp.",
  );
}
