import { toJson } from "@bufbuild/protobuf";
import { AmqpSummarySchema } from "../../gen/natsbridge/v1/amqp_pb.js";
import type { Message, OutgoingEntry } from "../client/index.js";
import { JSON_TEXT } from "../client/json-codec.js";
import type { Codec } from "../client/types.js";
import { compactJson, memberText } from "../codec/json.js";
import { type Layout, parseLayout } from "../codec/layout.js";
import { defaultOf } from "../options/lookup.js";
import { formatTime } from "../parsing/time.js";
import { BridgeError, escapeControls, messageOf, quote } from "../protocol/error.js";
import { ID_HEADER } from "../subjects/validate.js";
import { valueFromJson, valueToJson } from "./json-value.js";

/** Those from `sequence` on are allowed so that what `read` prints can be published. */
const FIELDS = new Set([
  "subject",
  "key",
  "value",
  "headers",
  "id",
  "operation",
  "sequence",
  "revision",
  "timestamp",
  "amqp",
  "event",
]);

/** What the SDK is given for a flag. JSON stays text, so that no number is rounded on its way through. */
export function codecFor(flag = defaultOf("codec")): Codec {
  return parseLayout(flag) === "json" ? JSON_TEXT : flag;
}

export function formatMessage(layout: Layout, message: Message<unknown>): string {
  const { subject, value, headers, sequence, timestampNanos, malformed, amqp, event, operation } = message;
  const place = operation
    ? { operation, revision: String(sequence) }
    : { headers, id: headers[ID_HEADER]?.[0], sequence: String(sequence) };
  const rest = JSON.stringify({
    ...place,
    timestamp: formatTime(timestampNanos),
    amqp: amqp?.summary && toJson(AmqpSummarySchema, amqp.summary),
    event: event && {
      ...event,
      vectorTime: Object.fromEntries(Object.entries(event.vectorTime).map(([id, time]) => [id, String(time)])),
    },
    error: malformed?.error,
    payload: malformed && valueToJson("bytes", malformed.payload),
  });
  const shown = value === undefined ? "null" : layout === "json" ? value : JSON.stringify(valueToJson(layout, value));
  return escapeControls(
    `{"${operation ? "key" : "subject"}":${JSON.stringify(subject)},"value":${shown},${rest.slice(1)}`,
  );
}

export interface LineRules {
  layout: Layout;
  keepControl: boolean;
  toBucket: boolean;
}

/** The `id` that `read` printed is a control header too, so it acts only with `keepControl`. */
export function parseMessage(text: string, { layout, keepControl, toBucket }: LineRules): OutgoingEntry<unknown> {
  const json = parseObject(text);
  const stray = Object.keys(json).find((name) => !FIELDS.has(name));
  if (stray !== undefined)
    throw invalid(`unknown field ${quote(stray)}. A message has subject (or key), value, headers and id.`);
  const { subject, key, value, headers, id, sequence, operation } = json;
  const removes = operation ? operation !== "PUT" : toBucket && value === null;
  const read = sequence !== undefined && sequence !== null;
  const inheritedId =
    read && !keepControl && [(headers as Message["headers"] | undefined)?.[ID_HEADER]].flat()[0] === id;
  if (removes && !toBucket)
    throw invalid("it deletes a key, which only a bucket can do. Pass --bucket, or leave it out.");
  if (value === undefined && !removes) throw invalid('it has no "value". Add one.');
  if (headers && (typeof headers !== "object" || Array.isArray(headers))) {
    throw invalid('"headers" must be an object, as in {"name":["value"]}.');
  }
  return {
    subject: subject ?? undefined,
    key: key ?? undefined,
    value: removes
      ? value
      : layout === "json"
        ? compactJson(memberText(text, "value") ?? "")
        : valueFromJson(layout, value),
    operation: operation ?? undefined,
    headers: headers ?? undefined,
    sequence: sequence ?? undefined,
    id: inheritedId ? undefined : Number.isSafeInteger(id) ? String(id) : (id ?? undefined),
  } as OutgoingEntry<unknown>;
}

function parseObject(text: string): Record<string, unknown> {
  let json: unknown;
  let cause = "it is another kind of value";
  try {
    json = JSON.parse(text);
  } catch (error) {
    // The parser's message may end with a piece of the line, which is shown anyway.
    cause = /[:,[]\s*-?(NaN|Infinity)\b/.test(text)
      ? "NaN and Infinity need quotes"
      : messageOf(error).replace(/, (\.\.\.)?".*/s, "");
  }
  if (typeof json === "object" && json !== null && !Array.isArray(json)) return json as Record<string, unknown>;
  throw invalid(
    `${quote(text)} is not a JSON object (${quote(cause).slice(1, -1)}). Write each message as {"subject":"a.b","value":…}.`,
  );
}

function invalid(cause: string): BridgeError {
  return new BridgeError("INVALID_VALUE", cause);
}
