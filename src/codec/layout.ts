import type { MessageInitShape } from "@bufbuild/protobuf";
import { type Codec, type CodecSchema, ScalarType } from "../../gen/natsbridge/v1/codec_pb.js";
import { BridgeError, quote } from "../protocol/error.js";
import { compressorFor } from "./compression.js";

/** Every accepted spelling, in lower case, and the type that it names. */
export const TYPE_NAMES = {
  bytes: "bytes",
  binary: "bytes",
  "byte[]": "bytes",
  string: "string",
  json: "json",
  boolean: "boolean",
  bool: "boolean",
  byte: "byte",
  tinyint: "byte",
  short: "short",
  smallint: "short",
  char: "char",
  character: "char",
  int: "int",
  integer: "int",
  long: "long",
  bigint: "long",
  float: "float",
  real: "float",
  double: "double",
  "text-long": "text-long",
  "text-double": "text-double",
  "text-boolean": "text-boolean",
} as const;

export type TypeName = (typeof TYPE_NAMES)[keyof typeof TYPE_NAMES];

export interface Field {
  name: string;
  type: TypeName;
}

/** One scalar, or the fields of a record. */
export type Layout = TypeName | readonly Field[];

const MAX_FIELDS = 1024;

export function parseLayout(text: string): Layout {
  const trimmed = text.trim();
  if (!/[\s,:]/.test(trimmed)) return parseType(trimmed);
  return checked(trimmed.split(",").map(parseField));
}

export function layoutFromProto(codec: Codec | undefined): Layout {
  const layout = codec?.layout;
  switch (layout?.case) {
    case "text":
      return parseLayout(layout.value);
    case "scalar":
      return typeFromProto(layout.value);
    case "record":
      return checked(layout.value.fields.map(({ name, type }) => ({ name, type: typeFromProto(type) })));
    default:
      return "bytes";
  }
}

export function typeToProto(type: TypeName): ScalarType {
  return ScalarType[type.toUpperCase().replace("-", "_") as keyof typeof ScalarType];
}

/** A codec as ReadService.Describe gives it back. */
export function resolveCodec(codec: Codec | undefined): MessageInitShape<typeof CodecSchema> {
  const layout = layoutFromProto(codec);
  compressorFor(codec?.compression);
  return {
    layout:
      typeof layout === "string"
        ? { case: "scalar", value: typeToProto(layout) }
        : { case: "record", value: { fields: layout.map(({ name, type }) => ({ name, type: typeToProto(type) })) } },
    compression: codec?.compression,
    allowTrailingBytes: codec?.allowTrailingBytes,
  };
}

export function formatLayout(layout: Layout): string {
  return typeof layout === "string" ? layout : layout.map(({ name, type }) => `${name} ${type}`).join(", ");
}

function typeFromProto(type: ScalarType): TypeName {
  return type === ScalarType.UNSPECIFIED ? "bytes" : parseType(ScalarType[type]?.replace("_", "-") ?? String(type));
}

function parseType(text: string): TypeName {
  const spelling = text.toLowerCase().replace(/^java\.lang\./, "");
  if (Object.hasOwn(TYPE_NAMES, spelling)) return TYPE_NAMES[spelling as keyof typeof TYPE_NAMES];
  const types = [...new Set(Object.values(TYPE_NAMES))].join(", ");
  throw invalid(`Unknown codec type ${quote(text)}. Use ${types}, or a record such as "epoch long, voltage float".`);
}

function parseField(text: string): Field {
  const [name = "", type, ...rest] = text.trim().split(/[\s:]+/);
  if (type === undefined || rest.length > 0 || !/^[\p{L}_][\p{L}\p{N}_]*$/u.test(name)) {
    throw invalid(`${quote(text.trim())} is not a record field. Write a name and a type, as in "voltage float".`);
  }
  return { name, type: parseType(type) };
}

function checked(fields: Field[]): Field[] {
  if (fields.length === 0 || fields.length > MAX_FIELDS) {
    throw invalid(`A record has 1 to ${MAX_FIELDS} fields, not ${fields.length}.`);
  }
  const seen = new Set<string>();
  for (const [index, { name, type }] of fields.entries()) {
    if (seen.has(name.toLowerCase())) throw invalid(`The record has two fields named ${quote(name)}. Rename one.`);
    seen.add(name.toLowerCase());
    if (type === "json") throw invalid(`Field ${quote(name)}: json is a whole payload. Use it alone, or string here.`);
    if (type === "boolean") {
      throw invalid(
        `Field ${quote(name)}: boolean is text and has no fixed width. Use byte in a record, or codec=json.`,
      );
    }
    if (type.startsWith("text-")) {
      throw invalid(`Field ${quote(name)}: ${type} is a whole payload. Use it alone, or a packed number here.`);
    }
    if ((type === "string" || type === "bytes") && index < fields.length - 1) {
      throw invalid(
        `Field ${quote(name)}: ${type} has no fixed width. Make it the record's last field, or use codec=json.`,
      );
    }
  }
  return fields;
}

function invalid(message: string): BridgeError {
  return new BridgeError("INVALID_CODEC", message);
}
