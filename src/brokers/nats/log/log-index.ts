import type { Anchor, LogCursor } from "../../../model/cursor.js";
import type { Place } from "../../../parsing/position.js";
import { pause } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../api.js";
import { type StreamView, viewStream } from "../stream.js";

/** Questions about where things are in a stream, answered without a consumer. */
export class LogIndex {
  constructor(
    readonly api: JetStreamApi,
    public view: StreamView,
    /** The source's own subjects, which give positions their meaning. Empty for every subject. */
    private readonly subjects: readonly string[],
    /** Those, less what pushed conditions rule out. Undefined for every subject. */
    readonly filters: readonly string[] | undefined,
  ) {}

  /** The position after the newest message. */
  get tip(): number {
    return this.view.last + 1;
  }

  get meanBytes(): number {
    return this.view.messages === 0 ? 1 : this.view.bytes / this.view.messages;
  }

  async refresh(): Promise<void> {
    this.view = await viewStream(this.api, this.view.name);
  }

  /** A cursor that borrows the anchor of one nearby. */
  cursor(next: number, anchor: Anchor | undefined): LogCursor {
    return { kind: "log", stream: this.view.name, next, created: this.view.created, anchor, floating: false };
  }

  /** The cursor for a position, anchored on the message before it if that is still there. */
  async cursorAt(next: number): Promise<LogCursor> {
    return this.cursor(next, await this.storedAt(next - 1));
  }

  /** The sequence of a place. A time or landmark never gives more than the tip. */
  async locate(place: Place): Promise<number> {
    switch (place.kind) {
      case "earliest":
        return this.view.first;
      case "latest":
        return this.tip;
      case "last":
        return this.lastMatch();
      case "sequence":
        return place.sequence;
      case "time":
        return this.firstAtOrAfter(place.nanos);
    }
  }

  /** The first matching sequence from `from` on, or Infinity. The only proof that a range has no more. */
  async nextMatch(from: number, filters = this.filters ?? []): Promise<number> {
    const found = await this.eachFilter(filters, (filter) => ({ seq: from, next_by_subj: filter }));
    return Math.min(...found);
  }

  /** Whether a cursor was made on this stream, and not on an earlier one of its name or before a rollback. */
  async owns(cursor: LogCursor): Promise<boolean> {
    const newest = Math.max(cursor.next - 1, cursor.anchor?.sequence ?? 0);
    // A new leader may still be applying what the old one had stored.
    for (let tries = 0; newest > this.view.last && this.view.replicated && tries < 6; tries++) {
      await pause(500);
      await this.refresh();
    }
    const { created, first, firstNanos, last, messages } = this.view;
    if (newest > last) return false;
    const stored = cursor.anchor && (await this.storedAt(cursor.anchor.sequence));
    if (stored) return stored.nanos === cursor.anchor?.nanos;
    // The server can change `created` on the same stream, so other evidence counts too: a message
    // older than the creation, or a stream that has already moved past the cursor.
    if (created === cursor.created || created < (cursor.anchor?.nanos ?? 0n)) return true;
    return (messages > 0 && firstNanos < created) || (cursor.next > 1 && first >= cursor.next);
  }

  private async storedAt(sequence: number): Promise<Anchor | undefined> {
    const { name, first, last, lastNanos } = this.view;
    if (sequence < first || sequence > last) return undefined;
    if (sequence === last && lastNanos > 0n) return { sequence, nanos: lastNanos };
    return this.api.findMessage(name, { seq: sequence });
  }

  private async lastMatch(): Promise<number> {
    const found = await this.eachFilter(this.subjects, (filter) => ({ last_by_subj: filter }));
    return found.length === 0 ? this.tip : Math.min(Math.max(...found), this.tip);
  }

  private async firstAtOrAfter(nanos: bigint): Promise<number> {
    let low = this.view.first;
    let high = nanos <= this.view.firstNanos ? low : this.tip;
    while (low < high) {
      const middle = low + Math.floor((high - low) / 2);
      const found = await this.api.findMessage(this.view.name, { seq: middle, next_by_subj: ">" });
      if (found && found.nanos < nanos) low = Math.min(found.sequence + 1, high);
      else high = middle;
    }
    return low;
  }

  private async eachFilter(
    filters: readonly string[],
    query: (filter: string) => Parameters<JetStreamApi["findMessage"]>[1],
  ): Promise<number[]> {
    const sequences: number[] = [];
    // One at a time, because every answer carries a whole message.
    for (const filter of filters.length > 0 ? filters : [">"]) {
      const found = await this.api.findMessage(this.view.name, query(filter));
      if (found) sequences.push(found.sequence);
    }
    return sequences;
  }
}
