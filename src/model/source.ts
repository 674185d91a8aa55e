import type { Settlement } from "../../gen/natsbridge/v1/read_pb.js";
import type { Place } from "../parsing/position.js";
import { BridgeError } from "../protocol/error.js";
import type { Cursor, LogCursor } from "./cursor.js";
import { Envelopes } from "./envelopes.js";
import type { SplitHints } from "./split.js";

export interface Range {
  start: Cursor;
  end: Cursor;
}

export interface Losses {
  lost?: number;
  gaps?: number;
  interruptions?: number;
  queueGone?: boolean;
}

export interface Batch {
  /** They can be read until the next batch is asked for. */
  messages: Envelopes;
  /** After the last message, or later if nothing lies between. */
  end: Cursor;
  losses: Losses;
  /** The next comes only when the client asks for it. */
  paced?: boolean;
  /** Only on a batch without messages. */
  warnings?: string[];
  /** Lets a batch be sent in pieces. */
  cursorAfter(index: number): Cursor;
  /** The part of `losses` that lies before a message, so that a reader that resumes there is not told twice. */
  lossesBefore?(index: number): Losses;
}

export interface Seek {
  start: Cursor;
  end?: Cursor;
  /** For a range that has an end: just after the log's newest message. */
  latest?: LogCursor;
  /** An estimate, for a range that has an end. */
  size?: { messages: number; bytes: number };
  warnings?: string[];
}

export interface AdvanceTerms {
  settlement: Settlement;
  /** Infinity for no limit, as is `maxBytes`. */
  maxMessages: number;
  maxBytes: number;
  /** At most 1 if any message makes a batch. */
  minMessages: number;
  skipUnmatched: boolean;
  until: Cursor | "now" | undefined;
  waitMs: number;
  wantManifest: boolean;
  position: Place | undefined;
}

export interface Advance {
  end: Cursor;
  lag: number;
  until?: Cursor;
  again?: boolean;
  losses?: Losses;
  warnings?: string[];
  /** Nothing matches before this cursor. A reader that moves there is told of `losses`. */
  skipTo?: Cursor;
}

export interface Splits {
  splits: Range[];
  messages?: number;
  losses: Losses;
}

export interface SubscribeTerms {
  position: Place | undefined;
  resume: Cursor | undefined;
  /** Infinity for no limit, as are the two below. */
  maxBatchMessages: number;
  maxUncommitted: number;
  wantManifest: boolean;
  paced: boolean;
  /** How many more messages the client wants. It falls as batches are sent. */
  remaining(): number;
}

/** A log or a queue, for the length of one call. read.proto states what each step promises. */
export interface Source {
  /** Fails if the source cannot be read. Creates nothing. */
  check(start: Place | undefined): Promise<void>;
  /** `snapshot` has the ends that earlier scans of the same query found. */
  seek(start: Place | undefined, end: Place | undefined, snapshot: readonly Cursor[]): Promise<Seek>;
  advance(start: Cursor, terms: AdvanceTerms): Promise<Advance>;
  split(range: Range, hints: SplitHints): Promise<Splits>;
  read(range: Range): AsyncIterable<Batch>;
  subscribe(terms: SubscribeTerms): AsyncIterable<Batch>;
  /** For a cursor whose queue is not on this replica. Resolves to whether that could be done. */
  commit?(cursor: Cursor): Promise<boolean>;
}

export function emptyBatch(end: Cursor, losses: Losses = {}): Batch {
  return { messages: new Envelopes(), end, losses, cursorAfter: () => end };
}

export function dataLoss(what: string): BridgeError {
  return new BridgeError("DATA_LOSS", `${what} To go on with what is left, set failOnDataLoss to false.`);
}
