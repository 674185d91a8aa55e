import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { asBuffer } from "../protocol/method.js";
import { type Field, formatLayout, type Layout } from "./layout.js";
import { refuse, SCALARS, type Scalar } from "./scalar.js";

/** A scalar, or a record's values in the order of its fields. */
export type Decoded = Scalar | Scalar[];

/** Errors are MALFORMED_PAYLOAD, worded to follow the name of the message at fault. */
export function createDecoder(layout: Layout, allowTrailingBytes = false): (payload: Uint8Array) => Decoded {
  const codecs = (typeof layout === "string" ? [layout] : layout.map(({ type }) => type)).map((type) => SCALARS[type]);
  const width = codecs.reduce((sum, codec) => sum + (codec.width ?? 0), 0);
  const exact = !allowTrailingBytes && codecs.every((codec) => codec.width !== undefined);
  return (payload) => {
    if (payload.length < width || (exact && payload.length > width)) {
      const needed = `${exact ? "" : "at least "}${width}`;
      throw new BridgeError(
        "MALFORMED_PAYLOAD",
        `the payload has ${payload.length} bytes and the codec needs ${needed}`,
      );
    }
    const bytes = asBuffer(payload);
    if (typeof layout === "string") return codecs[0].decode(bytes, 0);
    let offset = 0;
    return codecs.map((codec) => {
      const value = codec.decode(bytes, offset);
      offset += codec.width ?? 0;
      return value;
    });
  };
}

/**
 * A record is given as an object with exactly its fields, or as an array. An array is in the order
 * of `arrayNames` if those are the fields' names, and otherwise in the order of the fields.
 */
export function createEncoder(layout: Layout, arrayNames: readonly string[] = []): (value: unknown) => Uint8Array {
  if (typeof layout === "string") return SCALARS[layout].encode;
  const names = arrayNames.map((name) => name.toLowerCase());
  const places = layout.map(({ name }) => names.indexOf(name.toLowerCase()));
  const byName = names.length === layout.length && !places.includes(-1);
  return (record) => {
    const values = fieldValues(layout, record);
    const moved = byName && Array.isArray(record);
    return Buffer.concat(layout.map((field, index) => encodeField(field, values[moved ? places[index] : index])));
  };
}

/** A record as an object. */
export function nameFields<T>(fields: readonly Field[], values: readonly T[]): Record<string, T> {
  return Object.fromEntries(fields.map(({ name }, index) => [name, values[index]]));
}

function fieldValues(fields: readonly Field[], record: unknown): unknown[] {
  if (Array.isArray(record)) {
    if (record.length === fields.length) return record;
  } else if (typeof record === "object" && record !== null) {
    const values = new Map(Object.entries(record));
    if (values.size === fields.length && fields.every(({ name }) => values.has(name))) {
      return fields.map(({ name }) => values.get(name));
    }
  }
  return refuse(record, quote(formatLayout(fields)), "a record with exactly those fields");
}

function encodeField({ name, type }: Field, value: unknown): Uint8Array {
  try {
    return SCALARS[type].encode(value);
  } catch (error) {
    throw new BridgeError("INVALID_VALUE", `Field ${quote(name)}: ${messageOf(error)}`);
  }
}
