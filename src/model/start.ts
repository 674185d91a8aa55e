import { type Place, timeHint } from "../parsing/position.js";
import { formatTime } from "../parsing/time.js";
import { BridgeError } from "../protocol/error.js";
import { pause } from "../protocol/waiting.js";

/** A start this far ahead is waited for, which covers clocks that differ. */
const MAX_AHEAD_MS = 60_000;

/** Waits for a start time in the future, so that a follower gets nothing from before it. Resolves to whether it had to. */
export async function awaitTime(
  start: Place | undefined,
  clock: { owner: "server" | "bridge"; nanos: bigint },
  signal: AbortSignal | undefined,
): Promise<boolean> {
  if (start?.kind !== "time" || start.nanos <= clock.nanos) return false;
  const aheadMs = Number((start.nanos - clock.nanos) / 1_000_000n) + 1;
  if (aheadMs > MAX_AHEAD_MS) {
    throw new BridgeError(
      "INVALID_POSITION",
      `The start, ${formatTime(start.nanos)}, is over a minute ahead of the ${clock.owner}'s clock, ${formatTime(clock.nanos)}. ` +
        "Start then, or use an earlier time or latest.",
    );
  }
  await pause(aheadMs + 1, signal);
  return true;
}

/**
 * Returns the place to start at. `title` is as in `Stream "S"`. `last` is undefined for an empty log that does not
 * say where it ends.
 */
export function requireWithin<P extends Place | undefined>(
  start: P,
  title: string,
  last: number | undefined,
): P | Place {
  if (start?.kind !== "sequence" || start.sequence <= (last ?? 0) + 1) return start;
  if (start.orLatest) return { kind: "latest" };
  const extent = last === undefined ? "holds no message" : `ends at sequence ${last}`;
  throw new BridgeError(
    "POSITION_OUT_OF_RANGE",
    `${title} ${extent}, so it cannot be read from ${start.sequence}. ` +
      (start.asTime ? timeHint(start.asTime) : "Use a lower sequence, or latest."),
  );
}
