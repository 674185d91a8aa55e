const TIME =
  /^(\d{4}-\d\d-\d\d)(?:[t ] *(\d\d:\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?)? *(?:z|utc|gmt|([+-])(\d\d)(?::?(\d\d))?)?$/i;

export const NANOS_PER_SECOND = 1_000_000_000n;

/**
 * Nanoseconds since 1970 for an RFC 3339 time, or undefined. A space may stand for the T, the
 * seconds or the whole time of day may be missing, and a time without an offset is UTC.
 */
export function tryParseTime(text: string): bigint | undefined {
  const match = TIME.exec(text.trim());
  if (!match) return undefined;
  const [, date, clock = "00:00", seconds = "00", fraction = "", sign, hours = "0", minutes = "0"] = match;
  const plain = `${date}T${clock}:${seconds}.000Z`;
  const ms = Date.parse(plain);
  // Date.parse rolls 30 February over into March.
  if (Number.isNaN(ms) || new Date(ms).toISOString() !== plain) return undefined;
  if (Number(hours) > 18 || Number(minutes) > 59) return undefined;
  const offsetSeconds = (Number(hours) * 3600 + Number(minutes) * 60) * (sign === "-" ? -1 : 1);
  return BigInt(ms / 1000 - offsetSeconds) * NANOS_PER_SECOND + BigInt(fraction.padEnd(9, "0"));
}

/** RFC 3339 in UTC, with nine digits. */
export function formatTime(nanos: bigint): string {
  const seconds = new Date(Number(nanos / NANOS_PER_SECOND) * 1000).toISOString().slice(0, 19);
  return `${seconds}.${String(nanos % NANOS_PER_SECOND).padStart(9, "0")}Z`;
}

export function toNanos(time: { seconds: bigint | number; nanos: number }): bigint {
  return BigInt(time.seconds) * NANOS_PER_SECOND + BigInt(time.nanos);
}
