import type { ConsumerInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { StreamView } from "../stream.js";

/** The pulls of a reader that has just died may linger at the server this long. */
const LINGER_MS = 3000;

/** A durable at one moment, with no pull of this reader's open. */
export interface Count {
  info: ConsumerInfo;
  view: StreamView;
  /** Unacknowledged messages that this reader does not hold. */
  missing: number;
  /** A delivery has gone elsewhere since the last count. */
  deliveredElsewhere: boolean;
}

/** Tells from a run of counts whether another reader is at work on a durable. */
export class OtherReaders {
  private readonly since = performance.now();
  private last: { count: Count; regained: number } | undefined;
  private pulled = false;
  private settled = false;

  /** A queue that `succeeds` another may meet that one, which still pulls but acknowledges nothing. */
  constructor(private readonly succeeds: boolean) {}

  /** `regained` is how many messages have come here again so far. */
  seen(count: Count, regained: number): boolean {
    const { last } = this;
    this.last = { count, regained };
    if (!last) return false;
    const lingering = performance.now() - this.since < LINGER_MS;
    this.pulled ||= count.deliveredElsewhere || (count.info.num_waiting > 0 && !lingering);
    if (last.count.missing - count.missing > regained - last.regained) {
      // A message that leaves the stream stops being missing too.
      if (!mayHaveRemoved(last.count.view, count.view)) return true;
      this.settled = true;
    }
    return this.pulled && (this.settled || (!this.succeeds && !lingering));
  }
}

function mayHaveRemoved(before: StreamView, after: StreamView): boolean {
  if (after.limited || after.removesInside) return true;
  return after.retention === Retention.LIMITS && after.last - after.messages !== before.last - before.messages;
}
