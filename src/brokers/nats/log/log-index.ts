import type { Anchor, LogCursor } from "../../../model/cursor.js";
import type { LogView, Purpose, Verdict } from "../../../model/log.js";
import { dataLoss } from "../../../model/source.js";
import type { Place } from "../../../parsing/position.js";
import { type BridgeError, quote } from "../../../protocol/error.js";
import { pause } from "../../../protocol/waiting.js";
import { anyOverlap, createMatcher } from "../../../subjects/filter.js";
import { countMatches } from "../consumer/consumers.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { locate, locateFirst } from "../jetstream/locator.js";
import { awaitStart } from "../jetstream/start.js";
import { requireReachable, viewStream } from "../jetstream/stream.js";
import { isNearby, type StreamView } from "../jetstream/stream-view.js";
import { unlessMissingRight } from "../wire/rights.js";

/** Questions about where things are in a stream. */
export class LogIndex implements LogView {
  readonly removedBy = "its limits or a purge";
  readonly orderedByTime = true;
  readonly pollMs = 20;

  constructor(
    readonly api: JetStreamApi,
    public view: StreamView,
    /** The source's own subjects, which give positions their meaning. Empty for every subject. */
    private readonly subjects: readonly string[],
    /** Those, less what pushed conditions rule out. Undefined for every subject. */
    readonly filters: readonly string[] | undefined,
    readonly signal: AbortSignal,
    private readonly isBucket: boolean,
  ) {}

  get label(): string {
    return `stream ${quote(this.view.name)}`;
  }

  get origin(): LogCursor {
    return this.cursor(1, undefined);
  }

  get messages(): number {
    return this.view.messages;
  }

  get matchesNothing(): boolean {
    return this.filters?.length === 0;
  }

  get tip(): number {
    return this.view.last + 1;
  }

  get meanBytes(): number {
    return this.view.messages === 0 ? 1 : this.view.bytes / this.view.messages;
  }

  get nearby(): boolean {
    return isNearby(this.api.link, this.view);
  }

  get onlySubject(): string | undefined {
    return onlySubjectFor(this.subjects, this.view);
  }

  /** Servers refuse overlapping filters, and 2.9 takes only one, within the stream's subjects. */
  get serverCanFilter(): boolean {
    const { filters = [], api, view } = this;
    if (api.link.takesSeveralFilters) return !anyOverlap(filters);
    return filters.length <= 1 && filters.every(createMatcher(view.subjects));
  }

  async refresh(): Promise<void> {
    this.view = await viewStream(this.api, this.view.name);
  }

  /** The stream was described when it was opened. */
  async look(purpose: Purpose): Promise<undefined> {
    if (purpose.step === "poll") await this.refresh();
    if (purpose.step !== "seek") return;
    await requireReachable(this.api, this.view, this.subjects);
    if (!purpose.end) this.view = await awaitStart(this.api, this.view, purpose.start, this.signal);
  }

  /** A cursor that borrows the anchor of one nearby. */
  cursor(next: number, anchor: Anchor | undefined): LogCursor {
    return { kind: "log", stream: this.view.name, next, created: this.view.created, anchor, floating: false };
  }

  /** The cursor for a position, anchored on the message before it if that is still there. */
  async cursorAt(next: number): Promise<LogCursor> {
    return this.cursor(next, await this.storedAt(next - 1));
  }

  async floats(start: Place, next: number): Promise<boolean> {
    const { first, trimming, mirror, messages } = this.view;
    return next === first && ((start.kind !== "sequence" && trimming) || (mirror && messages === 0));
  }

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
    return (await locateFirst(this.api, this.view, filters, from))?.sequence ?? Infinity;
  }

  async skipAhead(from: number): Promise<number> {
    const { api, view, filters, onlySubject, tip } = this;
    if (!filters && view.messages >= tip - view.first) return from;
    const otherwise = onlySubject ? [() => this.nextMatch(from, [onlySubject])] : [];
    return api.either(`skip ${view.name} ${filters?.join() ?? ""}`, () => this.nextMatch(from), ...otherwise);
  }

  async findMatches(start: number, end: number, wanted: number): Promise<{ first: number; count: number } | undefined> {
    const { api, view, filters, signal } = this;
    if (!filters) return undefined;
    const found = Math.min(end, (await this.skipAhead(start).catch(unlessMissingRight)) ?? start);
    // The stream's limits may have removed a match just before the search.
    const first = found > start && (await viewStream(api, view.name)).first > start ? start : found;
    const boundDecides = wanted <= 1 || end - first < wanted || !this.serverCanFilter;
    return { first, count: boundDecides ? end - first : await countMatches(api, view.name, filters, first, signal) };
  }

  async owns(cursor: LogCursor): Promise<boolean> {
    const newest = Math.max(cursor.next - 1, cursor.anchor?.sequence ?? 0);
    // A new leader may still be applying what the old one had stored.
    for (let tries = 0; newest > this.view.last && this.view.replicas > 1 && tries < 6; tries++) {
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

  recreated(cursor: LogCursor): BridgeError {
    return dataLoss(
      `Stream ${quote(this.view.name)} was re-created or rolled back since the reader reached sequence ${cursor.next - 1}; ` +
        `it now ends at ${this.view.last}.`,
    );
  }

  async firstFrom(next: number): Promise<number> {
    return Math.max(next, this.view.first);
  }

  /**
   * A mirror keeps its origin's sequences, so one that is empty starts again at whichever it copies next.
   * A bucket's start moves whenever its oldest key is written again.
   */
  judgeHead({ floating }: LogCursor): Verdict {
    const { mirror, limited, atLimit, skipsWhenEmpty } = this.view;
    if (floating && mirror) return limited ? "doubt" : "nothing";
    return (floating && atLimit) || skipsWhenEmpty || this.isBucket ? "doubt" : "loss";
  }

  private async storedAt(sequence: number): Promise<Anchor | undefined> {
    const { first, last, lastNanos } = this.view;
    if (sequence < first || sequence > last) return undefined;
    if (sequence === last && lastNanos > 0n) return { sequence, nanos: lastNanos };
    const found = await this.messageFrom(sequence);
    return found?.sequence === sequence ? { sequence, nanos: found.nanos } : undefined;
  }

  private async lastMatch(): Promise<number> {
    let last = 0;
    for (const filter of this.subjects.length > 0 ? this.subjects : [">"])
      last = Math.max(last, (await locate(this.api, this.view, { from: "last", filter }))?.sequence ?? 0);
    return Math.min(last || Infinity, this.tip);
  }

  private async firstAtOrAfter(nanos: bigint): Promise<number> {
    let low = this.view.first;
    let high = nanos <= this.view.firstNanos ? low : this.tip;
    while (low < high) {
      const middle = low + Math.floor((high - low) / 2);
      const found = await this.messageFrom(middle);
      if (found && found.nanos < nanos) low = Math.min(found.sequence + 1, high);
      else high = middle;
    }
    return low;
  }

  /** The first message from a sequence on or, for a user who may look only at the source's subject, the first of those. */
  private messageFrom(from: number): Promise<Anchor | undefined> {
    const { api, view, onlySubject } = this;
    const filters = onlySubject ? [">", onlySubject] : [">"];
    return api.either(`search ${view.name}`, ...filters.map((filter) => () => locate(api, view, { from, filter })));
  }
}

/** A source's one subject, or the stream's subject that covers its several. A user's rights may be confined to that. */
export function onlySubjectFor(subjects: readonly string[], view: StreamView): string | undefined {
  return subjects.length > 1 ? view.subjects.find((own) => subjects.every(createMatcher([own]))) : subjects[0];
}
