import { BridgeError } from "../../../protocol/error.js";
import { UnansweredPull } from "../consumer/puller.js";

const LEAST_TRIES = 3;
/** Pulls that worked before get longer, since a leader may be changing. */
const PATIENCE_MS = { neverFed: 3000, fed: 30_000 };
/** Tries further apart than this had an outage between them. */
const RUN_GAP_MS = 30_000;

/**
 * A feed waits out any outage. But a consumer that describes itself at each try, and never answers
 * the pull that follows, is not away: its pulls are not let through.
 */
export class Starvation {
  private fed = false;
  private run: { tries: number; since: number; last: number } | undefined;

  noteAnswer(): void {
    [this.fed, this.run] = [true, undefined];
  }

  /** The failure that ended an attachment, made final if it has lasted. */
  judge(error: BridgeError): BridgeError {
    if (!(error instanceof UnansweredPull)) return error;
    const now = performance.now();
    const earlier = this.run && now - this.run.last < RUN_GAP_MS ? this.run : { tries: 0, since: now };
    this.run = { tries: earlier.tries + 1, since: earlier.since, last: now };
    const lasted = this.run.tries >= LEAST_TRIES && now - earlier.since >= PATIENCE_MS[this.fed ? "fed" : "neverFed"];
    return lasted ? new BridgeError("BROKER_DENIED", error.message) : error;
  }
}
