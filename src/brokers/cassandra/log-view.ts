import type { LogCursor } from "../../model/cursor.js";
import type { LogView, Purpose, Verdict } from "../../model/log.js";
import { dataLoss } from "../../model/source.js";
import type { Place } from "../../parsing/position.js";
import { BridgeError } from "../../protocol/error.js";
import { anchorOf, type Partition, type Survey, sameAnchor, surveyOf } from "./survey.js";
import type { EventTable, StoredEvent } from "./table.js";

/** A log as the last survey found it, and its cursors. */
export class EventLogView implements LogView {
  readonly label: string;
  readonly origin: LogCursor;
  readonly removedBy = "a deletion";
  readonly orderedByTime = false;
  /** Cassandra tells nobody of a write. */
  readonly pollMs = 100;
  private survey: Survey = { extents: [], newest: undefined, meanBytes: 1 };
  /** The survey's end is exact, even beyond an empty partition. */
  private whole = false;

  constructor(readonly table: EventTable) {
    this.label = `the event log in ${table.id.name}`;
    // A table that was restored or moved is the same log, so its age plays no part.
    this.origin = { kind: "log", stream: table.id.name, next: 1, created: 0n, anchor: undefined, floating: false };
  }

  get extents(): readonly Partition[] {
    return this.survey.extents;
  }

  get tip(): number {
    return this.extents.at(-1)?.end ?? 1;
  }

  get meanBytes(): number {
    return this.survey.meanBytes;
  }

  async look(purpose: Purpose): Promise<undefined> {
    this.whole = purpose.step === "seek" || (purpose.step === "advance" && purpose.until === "now");
    this.survey = await surveyOf(this.table, this.whole);
  }

  async locate(place: Place): Promise<number> {
    refuseTime(place);
    const first = this.extents[0]?.start ?? 1;
    if (place.kind === "sequence") return place.sequence;
    if (place.kind === "earliest") return first;
    return place.kind === "last" ? Math.max(first, this.tip - 1) : this.tip;
  }

  async cursorAt(next: number): Promise<LogCursor> {
    if (next === this.tip) return { ...this.origin, next, anchor: this.survey.newest, floating: next === 1 };
    return this.cursor(next, await this.eventBefore(next));
  }

  cursor(next: number, before: StoredEvent | undefined): LogCursor {
    return { ...this.origin, next, anchor: before && anchorOf(before) };
  }

  async owns(cursor: LogCursor): Promise<boolean> {
    const { next, anchor } = cursor;
    if (next <= this.tip && (sameAnchor(anchor, this.survey.newest) || (await this.stillHas(cursor)))) return true;
    if (this.whole) return false;
    // Another replica may have seen more of the log.
    this.whole = true;
    this.survey = await surveyOf(this.table, true);
    return this.owns(cursor);
  }

  /** Asks the table itself. An anchor that went with the log's start says nothing against it. */
  async stillHas({ anchor }: LogCursor): Promise<boolean> {
    if (!anchor) return true;
    const event = await this.eventBefore(anchor.sequence + 1);
    if (event?.sequence === anchor.sequence) return sameAnchor(anchorOf(event), anchor);
    return anchor.sequence < ((await this.head()) ?? 0);
  }

  recreated({ anchor, next }: LogCursor): BridgeError {
    return dataLoss(
      `${this.table.id.name} no longer has the event that the reader saw at sequence ${anchor?.sequence ?? next}: ` +
        "the table was truncated, re-created or rolled back, or that event was deleted.",
    );
  }

  async firstFrom(next: number): Promise<number> {
    return next < this.tip ? Math.max(next, Math.min((await this.head()) ?? this.tip, this.tip)) : next;
  }

  /** The first sequence that the table has now, whatever the survey found. Undefined if all of that is gone. */
  async head(): Promise<number | undefined> {
    for (const { partition } of this.extents) {
      const first = await this.table.edge(partition, "first");
      if (first) return first;
    }
    return undefined;
  }

  /** A log that was empty may begin at any sequence. */
  judgeHead({ floating, next }: LogCursor): Verdict {
    return floating && next === 1 ? "nothing" : "loss";
  }

  private async eventBefore(next: number): Promise<StoredEvent | undefined> {
    const extent = this.extents.findLast(({ start }) => start < next);
    return extent && this.table.lastBefore(extent.partition, next);
  }
}

export function refuseTime(place: Place | undefined): void {
  if (place?.kind !== "time") return;
  throw new BridgeError(
    "INVALID_POSITION",
    "A time or an age is no position in an event log, whose replicated events keep the times of their origins. " +
      "Use earliest, latest, last or a sequence, and filter on the timestamp.",
  );
}
