import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { type Field, formatLayout, type Layout } from "./layout.js";
import { refuse, SCALARS } from "./scalar.js";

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
  const record: Record<string, T> = {};
  for (let i = 0; i < fields.length; i++) setOwn(record, fields[i].name, values[i]);
  return record;
}

/** Assigns, also to a name that plain assignment would take for the prototype. */
export function setOwn<T>(record: Record<string, T>, name: string, value: T): void {
  if (name !== "__proto__") record[name] = value;
  else Object.defineProperty(record, name, { value, enumerable: true, writable: true, configurable: true });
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
