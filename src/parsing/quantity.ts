import { type BridgeError, invalidOption, quote } from "../protocol/error.js";

const DURATION_UNITS: ReadonlyArray<[RegExp, number]> = [
  [/^(ms|millis|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
];

/** Milliseconds in "30s", "1.5 hours" or "1h30m"; undefined for anything else. */
export function tryParseDuration(text: string): number | undefined {
  const compact = text.trim().toLowerCase();
  if (compact.length > 64 || !/^(\d+(\.\d+)? *[a-z]+ *)+$/.test(compact)) return undefined;
  let total = 0;
  for (const [, amount, unit = ""] of compact.matchAll(/([\d.]+) *([a-z]+)/g)) {
    const scale = DURATION_UNITS.find(([spelling]) => spelling.test(unit))?.[1];
    if (scale === undefined) return undefined;
    total += Number(amount) * scale;
  }
  return Math.round(total);
}

export function parseDuration(text: string): number {
  const ms = text.trim() === "0" ? 0 : tryParseDuration(text);
  if (ms === undefined) throw invalid(text, "a duration. Give a unit, as in 500ms, 30s, 5m or 2h");
  return ms;
}

/** Bytes in "4096", "10MiB" or "10 MB". As in Spark, every unit is a power of 1,024. */
export function parseSize(text: string): number {
  const match = /^(\d+(?:\.\d+)?) *(?:([kmgt])(?:i?b|i)?|b)?$/.exec(text.trim().toLowerCase());
  const bytes = match ? Number(match[1]) * 1024 ** (match[2] ? "kmgt".indexOf(match[2]) + 1 : 0) : 0;
  if (bytes < 1) throw invalid(text, "a size. Write it as 4096, 512KiB or 10MiB");
  return Math.floor(bytes);
}

export function parseCount(text: string): number {
  const count = /^\d[\d_]*$/.test(text.trim()) ? Number(text.replaceAll("_", "")) : 0;
  if (count < 1 || !Number.isSafeInteger(count)) throw invalid(text, "a whole number above 0");
  return count;
}

/** Splits a comma list, ignoring spaces around its items and empty items. */
export function parseList(text: string): string[] {
  return text
    .split(",")
    .map((item) => item.trim())
    .filter((item) => item !== "");
}

/** Picks one of `choices`, ignoring letter case. */
export function parseChoice<T extends string>(text: string, choices: readonly T[]): T {
  const choice = choices.find((name) => name.toLowerCase() === text.trim().toLowerCase());
  if (choice === undefined) throw invalid(text, `one of ${choices.join(", ")}`);
  return choice;
}

function invalid(text: string, expected: string): BridgeError {
  return invalidOption(`${quote(text)} is not ${expected}.`);
}
