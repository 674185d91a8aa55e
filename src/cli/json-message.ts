import { toJson } from "@bufbuild/protobuf";
import { AmqpSummarySchema } from "../../gen/natsbridge/v1/amqp_pb.js";
import type { Message, OutgoingMessage } from "../client/index.js";
import type { Layout } from "../codec/layout.js";
import { formatTime } from "../parsing/time.js";
import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { ID_HEADER } from "../subjects/validate.js";
import { valueFromJson, valueToJson } from "./json-value.js";

/** `sequence`, `timestamp` and `amqp` are allowed so that what `read` prints can be published. */
const FIELDS = new Set(["subject", "key", "value", "headers", "id", "sequence", "timestamp", "amqp"]);

export function formatMessage(layout: Layout, message: Message<unknown>): string {
  const { subject, value, headers, sequence, timestampNanos, malformed, amqp } = message;
  return JSON.stringify({
    subject,
    value: value === undefined ? null : valueToJson(layout, value),
    headers,
    id: headers[ID_HEADER]?.[0],
    sequence: String(sequence),
    timestamp: formatTime(timestampNanos),
    amqp: amqp?.summary && toJson(AmqpSummarySchema, amqp.summary),
    error: malformed?.error,
    payload: malformed && valueToJson("bytes", malformed.payload),
  });
}

/** The `id` that `read` printed is a control header too, so it acts only with `keepControl`. */
export function parseMessage(layout: Layout, text: string, keepControl: boolean): OutgoingMessage<unknown> {
  const json = parseObject(text);
  const stray = Object.keys(json).find((name) => !FIELDS.has(name));
  if (stray !== undefined)
    throw invalid(`unknown field ${quote(stray)}. A message has subject (or key), value, headers and id.`);
  const { subject, key, value, headers, id, sequence } = json;
  const read = sequence !== undefined && sequence !== null;
  const inheritedId =
    read && !keepControl && [(headers as Message["headers"] | undefined)?.[ID_HEADER]].flat()[0] === id;
  if (value === undefined) throw invalid('it has no "value". Add one.');
  if (headers && (typeof headers !== "object" || Array.isArray(headers))) {
    throw invalid('"headers" must be an object, as in {"name":["value"]}.');
  }
  return {
    subject: subject ?? undefined,
    key: key ?? undefined,
    value: valueFromJson(layout, value),
    headers: headers ?? undefined,
    sequence: sequence ?? undefined,
    id: inheritedId ? undefined : Number.isSafeInteger(id) ? String(id) : (id ?? undefined),
  } as OutgoingMessage<unknown>;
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
    `${quote(text)} is not a JSON object (${quote(cause).slice(1, -1)}). Write each message on one line, as {"subject":"a.b","value":…}.`,
  );
}

function invalid(cause: string): BridgeError {
  return new BridgeError("INVALID_VALUE", cause);
}
