import type { Anchor, LogCursor } from "../../../model/cursor.js";
import { type LogView, type Purpose, titleOf, type Verdict } from "../../../model/log.js";
import { requireWithin } from "../../../model/start.js";
import type { Place } from "../../../parsing/position.js";
import { type BridgeError, quote } from "../../../protocol/error.js";
import type { Channel } from "../channel.js";
import { logName } from "../names.js";
import type { Stored } from "../wire/subscription.js";

/** What a stored message takes beyond its payload, roughly. */
const FRAMING_BYTES = 32;

/** The cursor before `next`. Its anchor is the newest message known, which the channel's limits remove last. */
export function moved(cursor: LogCursor, next: number, seen?: Anchor): LogCursor {
  const { anchor } = cursor;
  const newest = seen && seen.sequence >= (anchor?.sequence ?? 0) ? seen : anchor;
  return { ...cursor, next, anchor: newest && { sequence: newest.sequence, nanos: newest.nanos }, floating: false };
}

/** A channel's bounds, all of which follow from its newest message. */
export class ChannelView implements LogView {
  readonly label: string;
  readonly origin: LogCursor;
  readonly removedBy = "its limits or a restart";
  readonly orderedByTime = true;
  /** Spark asks every 10 ms, and each look costs the server writes to its store. */
  readonly pollMs = 100;
  /** Undefined for an empty channel. */
  last: Stored | undefined;
  /** The newest message before a wait, which vouches for a waiting reader's cursor without another look. */
  private lastBeforeWait: Stored | undefined;
  /** An empty channel does not say where it ends, so this cursor stands for its tip. */
  private emptyTip: LogCursor;

  constructor(
    readonly channel: Channel,
    clusterId: string,
  ) {
    const stream = logName(clusterId, channel.name);
    this.label = `channel ${quote(channel.name)} of cluster ${quote(clusterId)}`;
    this.origin = { kind: "log", stream, next: 1, created: 0n, anchor: undefined, floating: false };
    this.emptyTip = this.origin;
  }

  get tip(): number {
    return this.last ? this.last.sequence + 1 : this.emptyTip.next;
  }

  /** The newest message stands for all, since a channel does not give its size. */
  get meanBytes(): number {
    return (this.last?.payload.length ?? 0) + FRAMING_BYTES;
  }

  async look(purpose: Purpose): Promise<string | undefined> {
    const { channel } = this;
    if (purpose.step === "seek" && !purpose.end) this.last = await channel.newestFor(purpose.start);
    else if (purpose.step === "advance" && !purpose.until) this.last = await channel.glance("last");
    else this.last = await channel.peek("last");
    if (this.last) return undefined;
    if (purpose.step === "seek") requireWithin(purpose.start, titleOf(this), undefined);
    this.emptyTip = tipOfEmpty(this.origin, purpose);
    return `Channel ${quote(channel.name)} holds no message. Check its name: reading creates a missing channel.`;
  }

  /** An empty channel has been waited for by the look that found it empty. */
  async awaitMessage(waitMs: number): Promise<void> {
    this.lastBeforeWait = this.last;
    const next = this.last && (await this.channel.glance(this.tip, Math.max(this.pollMs, waitMs)));
    if (next) this.last = (await this.channel.peek("last")) ?? next;
  }

  async locate(place: Place): Promise<number> {
    return this.last ? this.channel.locate(place, this.last) : this.tip;
  }

  async cursorAt(next: number): Promise<LogCursor> {
    if (this.last) return moved(this.origin, next, this.last);
    return next === this.tip ? this.emptyTip : moved(this.emptyTip, next);
  }

  /** A channel that has lost messages is likely at its limit, and so loses its oldest with every new one. */
  async floats(start: Place, next: number): Promise<boolean> {
    return start.kind !== "sequence" && next > 1 && next === (await this.channel.peek(1))?.sequence;
  }

  /** An empty channel shows which it is only with its next message. */
  async owns({ next, anchor }: LogCursor): Promise<boolean> {
    const last = this.lastBeforeWait ?? this.last;
    return !last || (last.sequence >= next - 1 && this.channel.held(anchor, last));
  }

  recreated(): BridgeError {
    return this.channel.recreated();
  }

  async firstFrom(next: number, end: number): Promise<number> {
    if (next >= end) return next;
    return Math.min(end, (this.last && (await this.channel.peek(next)))?.sequence ?? end);
  }

  /** A floating cursor without an anchor was set on an empty channel, which does not show how many messages it has had. */
  judgeHead({ floating, anchor }: LogCursor): Verdict {
    if (!floating) return "loss";
    return anchor ? "doubt" : "uncountable";
  }
}

/** Under a horizon, the reader's cursors show how far the channel once went. */
function tipOfEmpty(origin: LogCursor, purpose: Purpose): LogCursor {
  if (purpose.step === "seek") return { ...origin, floating: purpose.start.kind !== "sequence" };
  if (purpose.step !== "advance") return origin;
  const { start, until } = purpose;
  const known = until ? Math.max((start.anchor?.sequence ?? 0) + 1, until === "now" ? 0 : until.next) : 0;
  return known > start.next ? moved(start, known) : start;
}
