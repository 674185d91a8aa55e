import type { LogCursor } from "../../model/cursor.js";
import { dataLoss } from "../../model/source.js";
import type { BridgeError } from "../../protocol/error.js";
import { clip, type Extent } from "./partitions.js";
import { anchorOf, type Survey, sameAnchor, surveyOf } from "./survey.js";
import type { EventTable, StoredEvent } from "./table.js";

/** A log as one survey found it, and its cursors. */
export class LogView {
  private constructor(
    readonly table: EventTable,
    readonly survey: Survey,
  ) {}

  /** With `whole`, its end is exact even beyond an empty partition. */
  static async of(table: EventTable, whole: boolean): Promise<LogView> {
    return new LogView(table, await surveyOf(table, whole));
  }

  /** A view that has the cursor, if any does: another replica may have seen more of the log. */
  static async around(table: EventTable, cursor: LogCursor, whole = false): Promise<{ view: LogView; owned: boolean }> {
    const view = await LogView.of(table, whole);
    const owned = await view.owns(cursor);
    return owned || whole ? { view, owned } : LogView.around(table, cursor, true);
  }

  /** Just after the last event. */
  get tip(): number {
    return this.survey.extents.at(-1)?.end ?? 1;
  }

  get first(): number {
    return this.survey.extents[0]?.start ?? 1;
  }

  between(start: number, end: number): Extent[] {
    return clip(this.survey.extents, start, end);
  }

  /** The first sequence that the table has now, whatever the survey found. Undefined if all of that is gone. */
  async head(): Promise<number | undefined> {
    for (const { partition } of this.survey.extents) {
      const first = await this.table.edge(partition, "first");
      if (first) return first;
    }
    return undefined;
  }

  /** Whether this is still the log that the cursor came from. */
  async owns(cursor: LogCursor): Promise<boolean> {
    if (cursor.next > this.tip) return false;
    return sameAnchor(cursor.anchor, this.survey.newest) || this.stillHas(cursor);
  }

  /** Asks the table itself. An anchor that went with the log's start says nothing against it. */
  async stillHas({ anchor }: LogCursor): Promise<boolean> {
    if (!anchor) return true;
    const event = await this.eventBefore(anchor.sequence + 1);
    if (event?.sequence === anchor.sequence) return sameAnchor(anchorOf(event), anchor);
    return anchor.sequence < ((await this.head()) ?? 0);
  }

  async cursorAt(next: number): Promise<LogCursor> {
    if (next === this.tip) return { ...this.cursor(next), anchor: this.survey.newest, floating: next === 1 };
    return this.cursor(next, await this.eventBefore(next));
  }

  cursor(next: number, before?: StoredEvent): LogCursor {
    const anchor = before && anchorOf(before);
    // A table that was restored or moved is the same log, so its age plays no part.
    return { kind: "log", stream: this.table.id.name, next, created: 0n, anchor, floating: false };
  }

  replaced({ anchor, next }: LogCursor): BridgeError {
    return dataLoss(
      `${this.table.id.name} no longer has the event that the reader saw at sequence ${anchor?.sequence ?? next}: ` +
        "the table was truncated, re-created or rolled back, or that event was deleted.",
    );
  }

  removed(start: number, end: number): BridgeError {
    return dataLoss(`${this.table.id.name} no longer has sequences ${start} to ${end - 1}, which have not been read.`);
  }

  private async eventBefore(next: number): Promise<StoredEvent | undefined> {
    const extent = this.survey.extents.findLast(({ start }) => start < next);
    return extent && this.table.lastBefore(extent.partition, next);
  }
}
