import type { Anchor, LogCursor } from "../../../model/cursor.js";
import type { Losses } from "../../../model/source.js";
import type { Channel } from "../channel.js";

/** The cursor before `next`. Its anchor is the newest message known, which the channel's limits remove last. */
export function moved(cursor: LogCursor, next: number, seen?: Anchor): LogCursor {
  const { anchor } = cursor;
  const newest = seen && seen.sequence >= (anchor?.sequence ?? 0) ? seen : anchor;
  return { ...cursor, next, anchor: newest && { sequence: newest.sequence, nanos: newest.nanos }, floating: false };
}

/** Decides what it means that a channel does not go on where a reader left it. */
export class Continuity {
  constructor(
    private readonly channel: Channel,
    private readonly tolerateLoss: boolean,
  ) {}

  /** The channel has nothing from the cursor up to `end`. */
  skip(cursor: LogCursor, end: number): Losses {
    if (end <= cursor.next) return {};
    // It was set on an empty channel, which does not show how many messages it has had.
    if (cursor.floating && !cursor.anchor) return { interruptions: 1 };
    if (!cursor.floating && !this.tolerateLoss) throw this.channel.removed(cursor.next, end);
    return { lost: end - cursor.next };
  }

  /** Where to go on in a channel that was re-created. What the old one still had for the reader cannot be counted. */
  restart(cursor: LogCursor): { start: LogCursor; losses: Losses } {
    if (!this.tolerateLoss) throw this.channel.recreated();
    return { start: { ...cursor, next: 1, anchor: undefined, floating: false }, losses: { interruptions: 1 } };
  }

  /**
   * What is left of a range, as far as its channel's identity goes. Its start may lie in an earlier channel
   * than its end. `last` is undefined for a channel that is proven empty.
   */
  async remainder(
    start: LogCursor,
    end: LogCursor,
    last: Anchor | undefined,
  ): Promise<{ start: LogCursor; losses: Losses }> {
    if (!last) return { start: end, losses: this.skip(start, end.next) };
    if (last.sequence < end.next - 1 || !(await this.channel.held(end.anchor, last))) {
      if (!this.tolerateLoss) throw this.channel.recreated();
      return { start: end, losses: { lost: Math.max(0, end.next - start.next), interruptions: 1 } };
    }
    const same = start.anchor?.nanos === end.anchor?.nanos || (await this.channel.held(start.anchor, last));
    return same ? { start, losses: {} } : this.restart(start);
  }
}
