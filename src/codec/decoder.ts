import { isUtf8 } from "node:buffer";
import type { ByteWriter } from "../protocol/byte-writer.js";
import { BridgeError, quote } from "../protocol/error.js";
import { asBuffer } from "../protocol/method.js";
import { lengthOf, type Span, viewOf } from "../protocol/span.js";
import { RECORD, VALUE } from "../protocol/tags.js";
import type { Layout, TypeName } from "./layout.js";
import { parseDouble, parseLong, textCodecFor } from "./number-text.js";
import { SCALARS } from "./scalar.js";

/** Room for the tags and lengths of one field, and what its number may grow by. */
const FIELD_BYTES = 24;
const BOOLEANS = new Map([
  ["true", 1],
  ["false", 0],
  ["1", 1],
  ["0", 0],
]);
const bits = new DataView(new ArrayBuffer(8));

/** Writes what a payload holds as the fields of a Value, without making that value. It makes its own room. */
export type Decoder = (out: ByteWriter, payload: Span) => void;

/** Errors are MALFORMED_PAYLOAD, worded to follow the name of the message at fault. What was written is then void. */
export function createDecoder(layout: Layout, allowTrailingBytes = false): Decoder {
  if (layout === "json") return createDecoder("string");
  if (layout === "text-long") return textDecoder(writeLong);
  if (layout === "text-double") return textDecoder(writeDouble);
  if (layout === "text-boolean") return textDecoder(writeBoolean);
  const types = typeof layout === "string" ? [layout] : layout.map(({ type }) => type);
  const widths = types.map((type) => SCALARS[type].width ?? 0);
  const width = widths.reduce((sum, one) => sum + one);
  const exact = !allowTrailingBytes && !widths.includes(0);
  return (out, payload) => {
    const length = lengthOf(payload);
    if (length < width || (exact && length > width)) {
      const instead = textCodecFor(layout, payload);
      throw malformed(
        `the payload has ${length} bytes and the codec needs ${exact ? "" : "at least "}${width}` +
          (instead ? `. It looks like a number sent as text, which needs the codec ${instead}` : ""),
      );
    }
    out.reserve(length + FIELD_BYTES * (types.length + 1));
    if (typeof layout === "string") return writeScalar(out, layout, payload, payload.start);
    const record = out.begin(VALUE.recordValue, length + types.length * 3);
    for (let i = 0, at = payload.start; i < types.length; at += widths[i++]) {
      const field = out.begin(RECORD.fields, widths[i] || payload.end - at);
      writeScalar(out, types[i], payload, at);
      out.end(field);
    }
    out.end(record);
  };
}

function textDecoder(write: (out: ByteWriter, text: string) => void): Decoder {
  return (out, payload) => {
    out.reserve(FIELD_BYTES);
    write(out, asBuffer(viewOf(payload)).toString().trim());
  };
}

function writeLong(out: ByteWriter, text: string): void {
  const long = parseLong(text);
  if (long === undefined) {
    const advice = parseDouble(text) === undefined ? "" : ". The codec text-double reads it";
    throw malformed(`${quote(text)} is no whole number from -2^63 to 2^63-1${advice}`);
  }
  bits.setBigInt64(0, long);
  out.fixed64(VALUE.longValue, bits.getInt32(0), bits.getInt32(4));
}

function writeDouble(out: ByteWriter, text: string): void {
  const double = parseDouble(text);
  if (double === undefined) throw malformed(`${quote(text)} is no number such as 21.5 within the range of a double`);
  bits.setFloat64(0, double);
  out.fixed64(VALUE.doubleValue, bits.getInt32(0), bits.getInt32(4));
}

function writeBoolean(out: ByteWriter, text: string): void {
  const bit = BOOLEANS.get(text.toLowerCase());
  if (bit === undefined) throw malformed(`${quote(text)} is none of true, false, 1 and 0`);
  out.varint(VALUE.booleanValue, bit);
}

function writeScalar(out: ByteWriter, type: TypeName, payload: Span, at: number): void {
  const { words } = payload;
  if (type === "long") out.fixed64(VALUE.longValue, words.getInt32(at), words.getInt32(at + 4));
  else if (type === "double") out.fixed64(VALUE.doubleValue, words.getInt32(at), words.getInt32(at + 4));
  else if (type === "float") out.fixed32(VALUE.floatValue, words.getInt32(at));
  else if (type === "int") out.varint(VALUE.intValue, zigzag(words.getInt32(at)));
  else if (type === "short") out.varint(VALUE.intValue, zigzag(words.getInt16(at)));
  else if (type === "byte") out.varint(VALUE.intValue, zigzag(words.getInt8(at)));
  else if (type === "char") out.varint(VALUE.charValue, words.getUint16(at));
  else if (type !== "string" || !out.ascii(VALUE.stringValue, words, at, payload.end))
    writeRest(out, type, viewOf({ ...payload, start: at }));
}

function writeRest(out: ByteWriter, type: TypeName, rest: Uint8Array): void {
  if (type === "string" && !isUtf8(rest)) throw malformed("the text is not valid UTF-8");
  if (type === "boolean") out.varint(VALUE.booleanValue, Number(readBoolean(rest)));
  else out.delimited(type === "string" ? VALUE.stringValue : VALUE.bytesValue, rest);
}

function readBoolean(bytes: Uint8Array): boolean {
  const text = asBuffer(bytes).toString("latin1", 0, 32);
  const word = text.toLowerCase();
  if (word === "true" || word === "false") return word === "true";
  throw malformed(`${quote(text)} is neither true nor false`);
}

function zigzag(value: number): number {
  return ((value << 1) ^ (value >> 31)) >>> 0;
}

function malformed(cause: string): BridgeError {
  return new BridgeError("MALFORMED_PAYLOAD", cause);
}
