import type { ConsumerInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { StreamView } from "../jetstream/stream-view.js";

/** The pulls and acknowledgements of a reader that has just died may still act at the server this long. */
const LINGER_MS = 3000;

/** A durable at one moment, with no pull of this reader's open. */
export interface Count {
  info: ConsumerInfo;
  view: StreamView;
  /** Unacknowledged messages that this reader does not hold. */
  missing: number;
  /** A delivery has gone elsewhere since the last count. */
  deliveredElsewhere: boolean;
  /** Nothing arrived while it was made, so the server's numbers and the reader's are of the same moment. */
  exact: boolean;
}

/**
 * Tells from a run of counts whether another reader is at work on a durable. A wrong yes costs the
 * order and a wrong no only a wait, so no single count decides.
 */
export class OtherReaders {
  private readonly since = performance.now();
  private last: { count: Count; regained: number } | undefined;
  private pulled = false;
  /** Times that messages stopped being missing without coming here. */
  private falls = 0;
  /** Those that the stream's own removals cannot explain. */
  private acknowledgements = 0;

  /** A queue that `succeeds` another may meet that one, which still pulls but acknowledges nothing. */
  constructor(private readonly succeeds: boolean) {}

  /** `regained` is how many messages have come here again so far. */
  seen(count: Count, regained: number): boolean {
    const { last } = this;
    this.last = count.exact ? { count, regained } : undefined;
    if (!last || !count.exact || performance.now() - this.since < LINGER_MS) return false;
    this.pulled ||= count.deliveredElsewhere || count.info.num_waiting > 0;
    if (last.count.missing - count.missing > regained - last.regained) {
      this.falls++;
      if (!mayHaveRemoved(last.count.view, count.view)) this.acknowledgements++;
    }
    return this.acknowledgements > 1 || (this.pulled && (this.falls > 0 || !this.succeeds));
  }
}

function mayHaveRemoved(before: StreamView, after: StreamView): boolean {
  if (after.limited || after.removesInside) return true;
  return after.retention === Retention.LIMITS && after.last - after.messages !== before.last - before.messages;
}
