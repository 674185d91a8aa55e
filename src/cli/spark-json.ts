// What Spark's parser takes for JSON with its default options, which is more than the standard allows.
import { JSON_STRING, withoutMark } from "../codec/json.js";

/** A string matches even without its closing quote, so that no part of the text is scanned twice. */
const STRING_OR_NOT_FINITE = /"([^"\\]*(?:\\.[^"\\]*)*)("?)|'([^'\\]*(?:\\.[^'\\]*)*)('?)|NaN|[+-]?Infinity|[+-]INF/gs;
const STRING_OR_BRACKET = new RegExp(String.raw`${JSON_STRING}|[{}[\]]`, "gs");
const REQUOTED: Record<string, string | undefined> = { '"': '\\"', "\\'": "'" };

export type Payload = { kind: "value"; json: string } | { kind: "empty" | "several" | "other" };

/** A value is given as standard JSON of the same type: a fraction stands in for NaN and the infinities. */
export function classifyPayload(given: string): Payload {
  const text = trim(withoutMark(given));
  if (text === "") return { kind: "empty" };
  let closed = true;
  const json = text.replace(
    STRING_OR_NOT_FINITE,
    (_, double?: string, end?: string, single?: string, singleEnd?: string) => {
      const content = double ?? single;
      if (content === undefined) return " 0.5 ";
      closed &&= Boolean(end || singleEnd);
      return `"${content.replace(/\\.|"/gs, (part) => REQUOTED[part] ?? part)}"`;
    },
  );
  if (!closed) return { kind: "other" };
  if (isJson(json)) return { kind: "value", json };
  const end = endOfFirstValue(json);
  return { kind: isJson(json.slice(0, end)) && /^[\s,]*[{[]/.test(json.slice(end)) ? "several" : "other" };
}

/** As Java's String.trim, which also removes the zero byte that ends a string in C. */
function trim(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && text[start] <= " ") start++;
  while (start < end && text[end - 1] <= " ") end--;
  return text.slice(start, end);
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function endOfFirstValue(json: string): number {
  let depth = 0;
  for (const { 0: token, index } of json.matchAll(STRING_OR_BRACKET)) {
    if (token === "{" || token === "[") depth++;
    if ((token === "}" || token === "]") && --depth === 0) return index + 1;
  }
  return 0;
}
