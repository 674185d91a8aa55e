// JSON in which a whole number keeps every digit. Node 20's own parser shows no number's text.
import { randomUUID } from "node:crypto";
import { refuse } from "./scalar.js";

/**
 * A string, in a regular expression: it ends at the first quote that follows an even number of backslashes.
 * A group that is repeated for each escape would overflow the engine's stack on a few million of them.
 */
export const JSON_STRING = String.raw`"(?:[^"\\]*"|[^]*?"(?<=[^\\](?:\\\\)*"))`;

const STRING_OR_NUMBER = new RegExp(String.raw`${JSON_STRING}|-?\d[\d.eE+-]*`, "g");
const STRING_OR_SPACE = new RegExp(String.raw`(${JSON_STRING})|[ \t\r\n]+`, "g");
const STRING_OR_MARK = new RegExp(String.raw`${JSON_STRING}|[{}[\],:]`, "g");
/** Stands before the digits of a number that travels as a string. No data can know it. */
const TAG = randomUUID();
const TAGGED = new RegExp(String.raw`"${TAG}(-?\d+)"`, "g");

/** As JSON.parse, but it skips a byte-order mark, and a whole number beyond 2^53 is a bigint. */
export function parseJson(given: string): unknown {
  const text = withoutMark(given);
  const value: unknown = JSON.parse(text);
  if (!/\d{16}/.test(text)) return value;
  const tagged = replaceNumbers(text, (number) =>
    /^-?\d+$/.test(number) && !Number.isSafeInteger(Number(number)) ? `"${TAG}${number}"` : number,
  );
  if (tagged.length === text.length) return value;
  return withBigints(JSON.parse(tagged));
}

/** Turns tagged strings into bigints, in place. A reviver would recurse, and overflow the stack on deep JSON. */
function withBigints(value: unknown): unknown {
  const root = { value };
  const holders: Array<Record<string, unknown>> = [root];
  for (let holder = holders.pop(); holder; holder = holders.pop()) {
    for (const [key, part] of Object.entries(holder)) {
      if (typeof part === "string" && part.startsWith(TAG)) holder[key] = BigInt(part.slice(TAG.length));
      else if (typeof part === "object" && part) holders.push(part as Record<string, unknown>);
    }
  }
  return root.value;
}

/** As JSON.stringify, but it writes a bigint as a number, and refuses what would come back as something else. */
export function stringifyJson(value: unknown): string {
  let tagged = false;
  const replace = (_: string, part: unknown): unknown => {
    // Between 2^53 and its first exponent, a number is printed with other digits than it has.
    if (typeof part === "bigint" || (typeof part === "number" && Math.abs(part) > 2 ** 53 && Math.abs(part) < 1e21)) {
      tagged = true;
      return TAG + BigInt(part);
    }
    const isOtherCollection = typeof part === "object" && part && Symbol.iterator in part && !Array.isArray(part);
    if (isOtherCollection || (typeof part === "number" && !Number.isFinite(part)))
      refuse(part, "json", "a plain object, an array, text, a finite number, a bigint, a boolean or null");
    return part;
  };
  let text: string | undefined;
  try {
    text = JSON.stringify(value, replace);
  } catch (error) {
    if (!(error instanceof RangeError && error.message.includes("call stack"))) throw error;
    refuse(value, "json", "nested at most 1,000 deep. Publish deeper JSON as text, with the codec string");
  }
  if (text === undefined) refuse(value, "json", "a value that JSON can hold");
  return tagged ? text.replace(TAGGED, "$1") : text;
}

/** The same JSON on one line, with every number and string as it was written. Throws unless it is JSON. */
export function compactJson(given: string): string {
  const text = withoutMark(given);
  JSON.parse(text);
  return text.replace(STRING_OR_SPACE, "$1");
}

/** `text` must be valid JSON. */
export function replaceNumbers(text: string, replace: (number: string) => string): string {
  return text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : replace(token)));
}

/** The text of one member of a valid JSON object. Of several with that name the last counts, as in JSON.parse. */
export function memberText(object: string, name: string): string | undefined {
  let [depth, previous, start] = [0, "", -1];
  let found: string | undefined;
  for (const { 0: token, index } of object.matchAll(STRING_OR_MARK)) {
    if (depth === 1 && token === ":" && JSON.parse(previous) === name) start = index + 1;
    if (depth === 1 && start >= 0 && (token === "," || token === "}"))
      [found, start] = [object.slice(start, index), -1];
    if (token === "{" || token === "[") depth++;
    if (token === "}" || token === "]") depth--;
    previous = token;
  }
  return found;
}

export function withoutMark(text: string): string {
  return text.startsWith("\ufeff") ? text.slice(1) : text;
}
