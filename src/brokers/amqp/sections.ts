import { isUtf8 } from "node:buffer";
import { create } from "@bufbuild/protobuf";
import rhea from "rhea";
import {
  AmqpListSchema,
  type AmqpMap,
  AmqpMapSchema,
  type AmqpMetadata,
  AmqpMetadataSchema,
  type AmqpValue,
  AmqpValueSchema,
} from "../../../gen/natsbridge/v1/amqp_pb.js";

interface WireType {
  name: string;
  encoding?: string;
}

/** A value as rhea reads it, before it is turned into JavaScript's inexact types. */
interface Typed {
  type: WireType;
  value: unknown;
  descriptor?: Typed;
}

interface Reader {
  read(): Typed;
  remaining(): number;
  read_bytes(count: number): Buffer;
  read_fixed_width(type: WireType): unknown;
  read_size_count(width: number): { count: number };
  read_variable_width(type: WireType): unknown;
}

export interface Sections {
  metadata: AmqpMetadata;
  /** The data sections, joined. Undefined if the body is of another kind. */
  data: Buffer | undefined;
}

/** An array of nulls takes no bytes, so a small message could otherwise ask for any amount of memory. */
const MAX_VALUES = 250_000;
/** Three protobuf levels each, below the 100 that parsers allow. */
const MAX_DEPTH = 30;
const PROPERTIES = (
  "messageId userId to subject replyTo correlationId contentType contentEncoding absoluteExpiryTime " +
  "creationTime groupId groupSequence replyToGroupId"
).split(" ");
/** A section's descriptor is a number or a symbol. */
const SECTIONS = new Map<string, string>(
  Object.entries({
    114: "amqp:message-annotations:map",
    115: "amqp:properties:list",
    116: "amqp:application-properties:map",
    117: "amqp:data:binary",
    118: "amqp:amqp-sequence:list",
    119: "amqp:amqp-value:*",
  }),
);

/** rhea's reader gives 64-bit integers as rounded numbers. This one keeps them whole, and text exact. */
class ExactReader extends (rhea.types as unknown as { Reader: new (bytes: Buffer) => Reader }).Reader {
  private values = 0;

  override read_fixed_width(type: WireType): unknown {
    if (type.name === "Ulong") return this.read_bytes(8).readBigUInt64BE();
    if (type.name === "Long" || type.name === "Timestamp") return this.read_bytes(8).readBigInt64BE();
    return super.read_fixed_width(type);
  }

  /** rhea would replace the bytes that do not fit. */
  override read_variable_width(type: WireType): unknown {
    const bytes = super.read_variable_width({ ...type, encoding: undefined }) as Buffer;
    if (!type.encoding) return bytes;
    if (!isUtf8(bytes)) throw new RangeError("it holds text that is not UTF-8");
    return bytes.toString();
  }

  override read_size_count(width: number): { count: number } {
    const limits = super.read_size_count(width);
    this.values += limits.count;
    if (this.values > MAX_VALUES) throw new RangeError(`it holds over ${MAX_VALUES} values`);
    return limits;
  }
}

/** Has rhea's receivers pass each message on as its bytes. The setting is global, so only the server makes it. */
export function keepMessagesEncoded(): void {
  Object.assign(rhea.message, { decode: (bytes: Buffer): Buffer => bytes });
}

/** Throws if the bytes are not an AMQP message. */
export function readSections(bytes: Buffer): Sections {
  const reader = new ExactReader(bytes);
  const metadata = create(AmqpMetadataSchema);
  const data: Buffer[] = [];
  const sequences: AmqpValue[][] = [];
  while (reader.remaining() > 0) {
    const section = reader.read();
    if (!section.descriptor) throw new RangeError("a section has no descriptor");
    const descriptor = String(section.descriptor.value);
    const name = SECTIONS.get(descriptor) ?? descriptor;
    if (name === "amqp:data:binary") data.push(section.value as Buffer);
    else if (name === "amqp:amqp-value:*") metadata.body = { case: "value", value: exact(section, 0) };
    else if (name === "amqp:amqp-sequence:list") sequences.push(itemsOf(section, 0));
    else if (name === "amqp:properties:list") metadata.properties = propertiesOf(section);
    else if (name === "amqp:application-properties:map") metadata.applicationProperties = mapOf(section, 0);
    else if (name === "amqp:message-annotations:map") metadata.messageAnnotations = mapOf(section, 0);
  }
  if (reader.remaining() < 0) throw new RangeError("it is cut short");
  if (sequences.length > 0) {
    metadata.body = { case: "sequence", value: create(AmqpListSchema, { items: sequences.flat() }) };
  }
  return { metadata, data: metadata.body.case ? undefined : Buffer.concat(data) };
}

function propertiesOf(section: Typed): AmqpMap {
  const entries = itemsOf(section, 0).flatMap((value, i) =>
    value.kind.case && PROPERTIES[i]
      ? { key: { kind: { case: "stringValue", value: PROPERTIES[i] } as const }, value }
      : [],
  );
  return create(AmqpMapSchema, { entries });
}

function itemsOf({ value }: Typed, depth: number): AmqpValue[] {
  if (depth > MAX_DEPTH) throw new RangeError(`its values are nested over ${MAX_DEPTH} deep`);
  return ((value ?? []) as Typed[]).map((item) => exact(item, depth + 1));
}

function mapOf(typed: Typed, depth: number): AmqpMap {
  const items = itemsOf(typed, depth);
  return create(AmqpMapSchema, {
    entries: items.flatMap((key, i) => (i % 2 === 0 ? { key, value: items[i + 1] } : [])),
  });
}

function exact(typed: Typed, depth: number): AmqpValue {
  const { name } = typed.type;
  if (/^(List|Array)/.test(name)) {
    return create(AmqpValueSchema, { kind: { case: "listValue", value: { items: itemsOf(typed, depth) } } });
  }
  const kind: AmqpValue["kind"] = name.startsWith("Map")
    ? { case: "mapValue", value: mapOf(typed, depth) }
    : scalar(typed);
  return create(AmqpValueSchema, { kind });
}

function scalar({ type: { name }, value }: Typed): AmqpValue["kind"] {
  if (name === "Null") return { case: undefined };
  if (name === "Uuid") return { case: "uuidValue", value: rhea.uuid_to_string(value as Buffer) };
  if (value instanceof Uint8Array) return { case: "binaryValue", value };
  if (typeof value === "string") return { case: "stringValue", value };
  if (name === "CharUTF32") return { case: "stringValue", value: String.fromCodePoint(Number(value)) };
  if (/^(Boolean|True|False)/.test(name)) return { case: "booleanValue", value: Boolean(value) };
  if (/^(Float|Double)/.test(name)) return { case: "doubleValue", value: Number(value) };
  const whole = BigInt(value as number | bigint);
  if (name === "Timestamp") return { case: "timestampValue", value: whole };
  if (name.includes("Ulong")) return { case: "ulongValue", value: whole };
  return { case: name.includes("Long") ? "longValue" : "intValue", value: whole };
}
