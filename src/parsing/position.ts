import { Landmark, type Position } from "../../gen/natsbridge/v1/source_pb.js";
import { BridgeError, quote } from "../protocol/error.js";
import { tryParseDuration } from "./quantity.js";
import { formatTime, toNanos, tryParseTime } from "./time.js";

/** A Position with its text read and its age turned into a time. */
export type Place =
  | { kind: "earliest" | "latest" | "last" }
  | {
      kind: "sequence";
      sequence: number;
      /** The time that the number would be as a count from 1970, if that is a likely one. */
      asTime?: string;
      /** Beyond the end, it means latest. */
      orLatest?: boolean;
    }
  | { kind: "time"; nanos: bigint };

/** Seconds to nanoseconds, and the years 2001 to 2286, in which a count of seconds has ten digits. */
const EPOCH_UNITS = [1_000_000_000n, 1_000_000n, 1000n, 1n];
const LIKELY = { from: 10n ** 18n, to: 10n ** 19n };

const LANDMARKS = new Map<Landmark, Place>([
  [Landmark.EARLIEST, { kind: "earliest" }],
  [Landmark.LATEST, { kind: "latest" }],
  [Landmark.LAST, { kind: "last" }],
]);

export function resolvePosition(position: Position | undefined): Place | undefined {
  const at = position?.at;
  switch (at?.case) {
    case "landmark":
      return LANDMARKS.get(at.value) ?? invalid(String(at.value));
    case "sequence":
      return position?.orLatest ? { ...atSequence(at.value), asTime: undefined, orLatest: true } : atSequence(at.value);
    case "time":
      return { kind: "time", nanos: toNanos(at.value) };
    case "age":
      return atAge(toNanos(at.value));
    case "text":
      return parsePosition(at.value);
    default:
      return undefined;
  }
}

function parsePosition(text: string): Place {
  const word = text.trim().toLowerCase();
  if (word === "earliest" || word === "latest" || word === "last") return { kind: word };
  if (/^\d{1,20}$/.test(word)) return atSequence(BigInt(word));
  const nanos = tryParseTime(word);
  if (nanos !== undefined) return { kind: "time", nanos };
  const ageMs = tryParseDuration(word);
  return ageMs === undefined ? invalid(text) : atAge(BigInt(ageMs) * 1_000_000n);
}

function atSequence(sequence: bigint): Extract<Place, { kind: "sequence" }> {
  if (sequence < 1n) {
    throw new BridgeError("INVALID_POSITION", "Sequences start at 1. Use 1 or earliest, not 0.");
  }
  const place = { kind: "sequence", sequence: Math.min(Number(sequence), Number.MAX_SAFE_INTEGER) } as const;
  const nanos = EPOCH_UNITS.map((unit) => sequence * unit).find((time) => time >= LIKELY.from && time < LIKELY.to);
  return nanos ? { ...place, asTime: formatTime(nanos).replace(/\.?0*Z$/, "Z") } : place;
}

export function timeHint(asTime: string): string {
  return `A bare number is a sequence. If it counts from 1970, write the time as ${asTime}.`;
}

function atAge(nanos: bigint): Place {
  return { kind: "time", nanos: BigInt(Date.now()) * 1_000_000n - nanos };
}

function invalid(text: string): never {
  throw new BridgeError(
    "INVALID_POSITION",
    `${quote(text)} is not a position. Use earliest, latest, last, a sequence (1200), ` +
      "a time (2030-01-31T12:00:00Z) or an age (30m).",
  );
}
