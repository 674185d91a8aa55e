import type { Source as SourceSpec } from "../../gen/natsbridge/v1/source_pb.js";
import { type Cursor, foreignCursor, type LogCursor } from "../model/cursor.js";
import type { Log, LogView, LossCheck } from "../model/log.js";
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
} from "../model/source.js";
import type { SplitHints } from "../model/split.js";
import type { Place } from "../parsing/position.js";
import { pause } from "../protocol/waiting.js";
import { advanceIn } from "./advance.js";
import { between, cuts, sizeOf } from "./extents.js";
import { createLossCheck, isVoid, resumeIn } from "./loss-check.js";
import { seekIn } from "./seek.js";

const EARLIEST: Place = { kind: "earliest" };

/** Any broker's log, read by sequence. It keeps no state, so any replica serves any call. */
export class LogSource implements Source {
  constructor(
    private readonly log: Log,
    private readonly spec: Pick<SourceSpec, "narrowing" | "tolerateDataLoss">,
    private readonly signal: AbortSignal,
  ) {}

  check(start: Place | undefined): Promise<void> {
    return this.log.check(start);
  }

  seek(start: Place = EARLIEST, end: Place | undefined, snapshot: readonly Cursor[]): Promise<Seek> {
    return this.use((view) => seekIn(view, start, end, this.spec.narrowing, snapshot), start);
  }

  async advance(start: Cursor, terms: AdvanceTerms): Promise<Advance> {
    const attempt = (waitMs: number): ReturnType<typeof advanceIn> =>
      this.use((view, check) => {
        const until = typeof terms.until === "object" ? this.own(view, terms.until) : terms.until;
        return advanceIn(view, check, this.own(view, start), { ...terms, until, waitMs }, this.signal);
      });
    const advance = await attempt(terms.waitMs);
    if (!advance.tooSmall || terms.until || terms.waitMs === 0) return advance;
    await pause(terms.waitMs, this.signal);
    return attempt(0);
  }

  split(range: Range, hints: SplitHints): Promise<Splits> {
    return this.use(async (view, check) => {
      const [given, end] = [this.own(view, range.start), this.own(view, range.end)];
      if (isVoid(given, end)) return { splits: [], losses: {} };
      await view.look({ step: "read" });
      const { start, losses } = await resumeIn(view, check, given, end);
      const extents = between(view, start.next, end.next);
      if (extents.length === 0 || view.matchesNothing) return { splits: [], losses };
      // The end's anchor vouches for all before it, and saves a request for each piece.
      const starts = [start.next, ...cuts(extents, sizeOf(view, start.next, end.next).bytes, hints)].map(
        (next): LogCursor => ({ ...end, next, floating: start.floating }),
      );
      return { splits: starts.map((edge, i) => ({ start: edge, end: starts[i + 1] ?? end })), losses };
    });
  }

  async *read(range: Range): AsyncIterable<Batch> {
    const { view, release } = await this.log.connect(undefined, false);
    try {
      const check = createLossCheck(view, this.spec.tolerateDataLoss);
      const [given, end] = [this.own(view, range.start), this.own(view, range.end)];
      if (isVoid(given, end)) return yield emptyBatch(end);
      if (this.log.readerChecksStart) return yield* this.log.read(view, { start: given, end }, check);
      await view.look({ step: "read" });
      const { start, losses } = await resumeIn(view, check, given, end);
      if (between(view, start.next, end.next).length === 0 || view.matchesNothing) return yield emptyBatch(end, losses);
      if (start !== given) yield emptyBatch(start, losses);
      yield* this.log.read(view, { start, end }, check);
    } finally {
      release();
    }
  }

  async *subscribe({ resume, position = EARLIEST, remaining }: SubscribeTerms): AsyncIterable<Batch> {
    const { view, release } = await this.log.connect(resume ? undefined : position, false);
    try {
      const check = createLossCheck(view, this.spec.tolerateDataLoss);
      const { start: given, warnings } = resume
        ? { start: this.own(view, resume), warnings: [] }
        : await seekIn(view, position, undefined, this.spec.narrowing);
      if (resume && !this.log.readerChecksStart) await view.look({ step: "read" });
      const { start, losses } = this.log.readerChecksStart
        ? { start: given, losses: {} }
        : await resumeIn(view, check, given);
      yield { ...emptyBatch(start, losses), warnings };
      if (view.matchesNothing) return;
      for await (const batch of this.log.follow?.(view, start, check) ?? this.poll(view, start, check)) {
        yield batch;
        if (remaining() === 0) return;
      }
    } finally {
      release();
    }
  }

  /** Follows a log by reading up to its tip, again and again. */
  private async *poll(view: LogView, from: LogCursor, check: LossCheck): AsyncIterable<Batch> {
    for (let start = from; ; ) {
      const end = start.next < view.tip ? await view.cursorAt(view.tip) : start;
      if (end === start) await pause(view.pollMs, this.signal);
      else yield* this.log.read(view, { start, end }, check);
      await view.look({ step: "poll" });
      const resumed = await resumeIn(view, check, end);
      start = resumed.start;
      if (start !== end) yield emptyBatch(start, resumed.losses);
    }
  }

  /** With `start`, it is for a seek. */
  private async use<T>(work: (view: LogView, check: LossCheck) => Promise<T>, start?: Place): Promise<T> {
    const { view, release } = await this.log.connect(start, start !== undefined);
    try {
      return await work(view, createLossCheck(view, this.spec.tolerateDataLoss));
    } finally {
      release();
    }
  }

  private own(view: LogView, cursor: Cursor): LogCursor {
    if (cursor.kind === "log" && cursor.stream === view.origin.stream) return cursor;
    throw this.log.explainForeign?.(cursor) ?? foreignCursor(cursor, view.label);
  }
}
