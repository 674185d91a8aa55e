import type { Place } from "../parsing/position.js";
import type { BridgeError } from "../protocol/error.js";
import type { Cursor, LogCursor } from "./cursor.js";
import { type Batch, dataLoss, type Losses } from "./source.js";

/** Messages that are read by sequence and stay where they are, for the length of one call. */
export interface Log<View extends LogView = LogView> {
  /** Fails if the log cannot be read. Creates nothing. */
  check(start: Place | undefined): Promise<void>;
  /** `start` is given if a place will be looked up. With `firstContact`, no earlier call leads up to this one. */
  connect(start: Place | undefined, firstContact: boolean): Promise<{ view: View; release(): void }>;
  /** It reports what is removed while it reads. */
  read(view: View, range: LogRange, check: LossCheck): AsyncIterable<Batch>;
  /** For a broker that sends new messages by itself. Any other is polled, and read a range at a time. */
  follow?(view: View, start: LogCursor, check: LossCheck): AsyncIterable<Batch>;
  /** The reader can check its start only once it is reading, so nothing is looked at or checked for it beforehand. */
  readonly readerChecksStart?: boolean;
  /** A better error for a cursor that is not this log's, if it knows one. */
  explainForeign?(cursor: Cursor): BridgeError | undefined;
}

export interface LogRange {
  start: LogCursor;
  end: LogCursor;
}

/** What the bounds are needed for. A broker may have a quick way to find them, and an exact one. */
export type Purpose =
  | { step: "seek"; start: Place; end: Place | undefined }
  | { step: "advance"; start: LogCursor; until: LogCursor | "now" | undefined }
  | { step: "read" | "poll" };

/** A log's bounds, as `look` last found them. */
export interface LogView {
  /** As in `stream "S"`. */
  readonly label: string;
  /** What removes its oldest messages, as in "its limits or a purge". */
  readonly removedBy: string;
  /** The cursor before the first message that it ever had. */
  readonly origin: LogCursor;
  /** The sequence after the newest message. */
  readonly tip: number;
  /** An estimate. */
  readonly meanBytes: number;
  /** How many messages it holds, if that may be fewer than its sequences. */
  readonly messages?: number;
  /** The runs of sequences that are in use, in order. Default: one, up to the tip. */
  readonly extents?: readonly Extent[];
  /** Later messages have later times, so a condition on time can narrow a range. */
  readonly orderedByTime: boolean;
  /** How often to look for new messages. */
  readonly pollMs: number;
  /** The source's filter excludes every message. */
  readonly matchesNothing?: boolean;

  /** Resolves to a warning for a reader who is just starting, if it has one. */
  look(purpose: Purpose): Promise<string | undefined>;
  /** For a broker that tells of a new message: waits for one, and looks again. */
  awaitMessage?(waitMs: number): Promise<void>;
  /** The sequence of a place. A time or landmark never gives more than the tip. */
  locate(place: Place): Promise<number>;
  cursorAt(next: number): Promise<LogCursor>;
  /** Whether the cursor of a reader who asked for `start`, and got `next`, is floating. */
  floats?(start: Place, next: number): Promise<boolean>;
  /** Whether a cursor was made on this log, and not on an earlier one of its name or before a rollback. */
  owns(cursor: LogCursor): Promise<boolean>;
  /** The error for a cursor that it does not own. */
  recreated(cursor: LogCursor): BridgeError;
  /** `next`, or where the log starts if that is later. It need not search beyond `end`. */
  firstFrom(next: number, end: number): Promise<number>;
  judgeHead(cursor: LogCursor): Verdict;
  /** A sequence from `next` on with no match before it, for a log that may have long runs without one. */
  skipAhead?(next: number): Promise<number>;
  /** Under a filter: nothing matches before `first`, and `count` may be an upper bound where that decides as well. */
  findMatches?(start: number, end: number, wanted: number): Promise<{ first: number; count: number } | undefined>;
}

/**
 * What it means that a log now starts after a reader's cursor: "loss" for certain, "doubt" that is counted
 * but fails nothing, "uncountable" if the sequences do not show how many messages were missed, or "nothing".
 */
export type Verdict = "loss" | "doubt" | "uncountable" | "nothing";

/** Where reading can really begin, and what that loses. `start` is the given object if nothing has changed. */
export interface Resumption {
  start: LogCursor;
  losses: Losses;
}

/** Decides what it means that a log does not go on where a reader left it. Each step fails on a loss, or counts it. */
export interface LossCheck {
  readonly tolerateLoss: boolean;
  /** Checks that the log is still that of the cursors. A range's start may lie in an earlier log than its end. */
  identify(start: LogCursor, end?: LogCursor): Promise<Resumption>;
  /** The log is known to be a later one than the cursor's. */
  restart(cursor: LogCursor): Resumption;
  /** The log has nothing from the cursor up to `next`. */
  skip(cursor: LogCursor, next: number): Losses;
}

/** The sequences from `start` up to `end`. */
export interface Extent {
  start: number;
  end: number;
}

export function clip<E extends Extent>(extents: readonly E[], start: number, end: number): E[] {
  return extents
    .filter((extent) => Math.max(start, extent.start) < Math.min(end, extent.end))
    .map((extent) => ({ ...extent, start: Math.max(start, extent.start), end: Math.min(end, extent.end) }));
}

/** The label, for the start of a sentence. */
export function titleOf({ label }: LogView): string {
  return label[0].toUpperCase() + label.slice(1);
}

export function removedError(view: LogView, start: number, end: number): BridgeError {
  return dataLoss(
    `${titleOf(view)} no longer has sequences ${start} to ${end - 1}: ${view.removedBy} removed them before they were read.`,
  );
}
