import { create } from "@bufbuild/protobuf";
import {
  type AmqpMap,
  type AmqpMetadata,
  type AmqpSummary,
  AmqpSummarySchema,
  type AmqpValue,
} from "../../../gen/natsbridge/v1/amqp_pb.js";
import { EnvelopeSchema } from "../../../gen/natsbridge/v1/envelope_pb.js";
import { AmqpFormat } from "../../../gen/natsbridge/v1/source_pb.js";
import { assemble, type Caveat, type HeaderLine, type Message } from "../../model/message.js";
import { messageOf } from "../../protocol/error.js";
import { asBuffer, serialize } from "../../protocol/method.js";
import { readSections, type Sections } from "./sections.js";

const JSON_PROPERTIES = ["messageId", "to", "subject", "replyTo", "correlationId"];
const RENDERED: Caveat = {
  kind: "text",
  cause: "its body is an AMQP value and not data, so only the string codec reads it",
};

export interface Rendering {
  format: AmqpFormat;
  includeSummary?: boolean;
}

/** The message in a delivery's bytes. One that cannot be read is passed on as malformed, never dropped. */
export function toMessage(bytes: Buffer, address: string, { format, includeSummary }: Rendering): Message {
  let sections: Sections;
  try {
    sections = readSections(bytes);
  } catch (error) {
    return assemble({
      subject: Buffer.from(address),
      payload: bytes,
      metadata: serialize(EnvelopeSchema, { amqp: {} }),
      caveat: { kind: "defect", cause: `it is not valid AMQP: ${messageOf(error)}` },
    });
  }
  const { metadata } = sections;
  if (includeSummary) metadata.summary = summaryOf(metadata);
  const payload = format === AmqpFormat.JSON ? wholeJson(sections) : bodyOf(sections);
  const rendered = typeof payload === "string";
  return assemble({
    subject: Buffer.from(linesOf(metadata.properties).find(({ name }) => name === "subject")?.value ?? address),
    payload: rendered ? Buffer.from(payload) : payload,
    headers: metadata.applicationProperties && linesOf(metadata.applicationProperties),
    metadata: serialize(EnvelopeSchema, { amqp: metadata }),
    caveat: rendered ? RENDERED : undefined,
  });
}

function summaryOf({ properties, messageAnnotations }: AmqpMetadata): AmqpSummary {
  const byName = (map: AmqpMap | undefined): Record<string, string> =>
    Object.fromEntries(linesOf(map).map(({ name, value }) => [name, value]));
  const { creationTime, absoluteExpiryTime, groupSequence, ...texts } = byName(properties);
  const whole = (digits = ""): bigint | undefined => (/^-?\d{1,18}$/.test(digits) ? BigInt(digits) : undefined);
  return create(AmqpSummarySchema, {
    ...texts,
    creationTime: whole(creationTime),
    absoluteExpiryTime: whole(absoluteExpiryTime),
    groupSequence: whole(groupSequence),
    annotations: byName(messageAnnotations),
  });
}

function bodyOf({ metadata: { body }, data = Buffer.alloc(0) }: Sections): Uint8Array | string {
  if (body.case === "sequence") return listJson(body.value.items);
  if (body.case !== "value") return data;
  const { kind } = body.value;
  return kind.case === "binaryValue" || kind.case === "stringValue" ? kind.value : json(body.value);
}

function wholeJson({ metadata, data }: Sections): string {
  const { properties, applicationProperties, messageAnnotations, body } = metadata;
  const strings = (lines: HeaderLine[]): string =>
    objectJson(lines.map(({ name, value }) => [name, JSON.stringify(value)]));
  const members = [["properties", strings(linesOf(properties).filter(({ name }) => JSON_PROPERTIES.includes(name)))]];
  if (applicationProperties) members.push(["applicationProperties", strings(linesOf(applicationProperties))]);
  if (messageAnnotations) members.push(["messageAnnotations", strings(linesOf(messageAnnotations))]);
  let [type, section] = ["data", `"${data?.toString("base64")}"`];
  if (body.case === "value") [type, section] = ["amqpValue", json(body.value)];
  if (body.case === "sequence") [type, section] = ["amqpSequence", listJson(body.value.items)];
  return objectJson([...members, ["body", `{"type":"${type}","section":${section}}`]]);
}

function linesOf(map: AmqpMap | undefined): HeaderLine[] {
  return map?.entries.map(({ key, value }) => ({ name: text(key), value: text(value) })) ?? [];
}

function text(value: AmqpValue | undefined): string {
  const written = json(value);
  return written.startsWith('"') ? JSON.parse(written) : written;
}

/** Written by hand, because JSON.stringify cannot give a 64-bit integer all its digits. */
function json(value: AmqpValue | undefined): string {
  const kind = value?.kind;
  switch (kind?.case) {
    case undefined:
      return "null";
    case "stringValue":
    case "uuidValue":
      return JSON.stringify(kind.value);
    case "binaryValue":
      return `"${asBuffer(kind.value).toString("base64")}"`;
    case "doubleValue":
      if (Object.is(kind.value, -0)) return "-0";
      return Number.isFinite(kind.value) ? String(kind.value) : `"${kind.value}"`;
    case "listValue":
      return listJson(kind.value.items);
    case "mapValue":
      return objectJson(kind.value.entries.map((entry) => [keyOf(entry.key), json(entry.value)]));
    default:
      return String(kind?.value);
  }
}

/** Maps as keys of maps would double their escapes at every level, so a compound key loses its quotes. */
function keyOf(key: AmqpValue | undefined): string {
  const compound = key?.kind.case === "mapValue" || key?.kind.case === "listValue";
  return compound ? json(key).replace(/["\\]/g, "") : text(key);
}

function listJson(items: readonly AmqpValue[]): string {
  return `[${items.map(json).join(",")}]`;
}

function objectJson(members: string[][]): string {
  return `{${members.map(([name, value]) => `${JSON.stringify(name)}:${value}`).join(",")}}`;
}
