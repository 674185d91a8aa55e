import { inspect } from "node:util";
import { BridgeError } from "../protocol/error.js";
import { isWellFormed } from "../protocol/exact-text.js";
import { asBuffer } from "../protocol/method.js";
import type { TypeName } from "./layout.js";

export interface ScalarCodec {
  /** In bytes. Undefined for a type that takes the rest of the payload. */
  readonly width?: number;
  encode(value: unknown): Uint8Array;
}

export const SCALARS: Readonly<Record<TypeName, ScalarCodec>> = {
  bytes: {
    encode: (value) => (value instanceof Uint8Array ? value : refuse(value, "bytes", "a Uint8Array")),
  },
  string: text("string"),
  json: text("json"),
  boolean: boolean("boolean"),
  byte: integer("byte", 1),
  short: integer("short", 2),
  int: integer("int", 4),
  char: {
    width: 2,
    encode(value) {
      if (typeof value !== "string" || value.length !== 1) return refuse(value, "char", "one UTF-16 unit");
      return written(2, (bytes) => bytes.writeUInt16BE(value.charCodeAt(0)));
    },
  },
  long: {
    width: 8,
    encode: (value) => written(8, (bytes) => bytes.writeBigInt64BE(toLong(value, "long"))),
  },
  float: {
    width: 4,
    encode(value) {
      if (typeof value !== "number" || Number.isFinite(value) !== Number.isFinite(Math.fround(value))) {
        return refuse(value, "float", "a number within ±3.4028235e38");
      }
      // Java writes one NaN; a computed one may carry other bits.
      return Number.isNaN(value) ? Buffer.from("7fc00000", "hex") : written(4, (bytes) => bytes.writeFloatBE(value));
    },
  },
  double: {
    width: 8,
    encode(value) {
      if (typeof value !== "number") return refuse(value, "double", "a number");
      if (Number.isNaN(value)) return Buffer.from("7ff8000000000000", "hex");
      return written(8, (bytes) => bytes.writeDoubleBE(value));
    },
  },
  "text-long": {
    encode: (value) => Buffer.from(String(toLong(value, "text-long"))),
  },
  "text-double": {
    encode(value) {
      const fits = typeof value === "number" || (typeof value === "bigint" && Number.isFinite(Number(value)));
      if (!fits) return refuse(value, "text-double", "a number");
      return Buffer.from(Object.is(value, -0) ? "-0" : String(value));
    },
  },
  "text-boolean": boolean("text-boolean"),
};

function boolean(type: TypeName): ScalarCodec {
  return {
    encode: (value) => (typeof value === "boolean" ? Buffer.from(String(value)) : refuse(value, type, "true or false")),
  };
}

function toLong(value: unknown, type: TypeName): bigint {
  const long = typeof value === "number" && Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof long === "bigint" && long === BigInt.asIntN(64, long)) return long;
  return refuse(value, type, "a bigint from -2^63 to 2^63-1, or a number that is a safe integer");
}

function text(type: TypeName): ScalarCodec {
  return {
    encode: (value) =>
      typeof value === "string" && isWellFormed(value) ? Buffer.from(value) : refuse(value, type, "well-formed text"),
  };
}

function integer(type: TypeName, width: number): ScalarCodec {
  const limit = 2 ** (width * 8 - 1);
  return {
    width,
    encode(value) {
      const whole = typeof value === "bigint" ? Number(value) : value;
      if (typeof whole !== "number" || !Number.isInteger(whole) || whole < -limit || whole >= limit) {
        return refuse(value, type, `a whole number from ${-limit} to ${limit - 1}`);
      }
      return written(width, (bytes) => bytes.writeIntBE(whole, 0, width));
    },
  };
}

function written(width: number, write: (bytes: Buffer) => void): Buffer {
  const bytes = Buffer.allocUnsafe(width);
  write(bytes);
  return bytes;
}

export function refuse(value: unknown, codec: string, expected: string): never {
  const shown = inspect(value instanceof Uint8Array ? asBuffer(value) : value, {
    depth: 0,
    maxStringLength: 60,
    maxArrayLength: 8,
    breakLength: Number.POSITIVE_INFINITY,
  });
  throw new BridgeError("INVALID_VALUE", `Cannot encode ${shown} as ${codec}: it must be ${expected}.`);
}
