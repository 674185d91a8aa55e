import type { Layout, TypeName } from "../codec/layout.js";
import { DECIMAL, shortestFloat } from "../codec/number-text.js";
import { refuse } from "../codec/scalar.js";
import { asBuffer } from "../protocol/method.js";

const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const NOT_FINITE = /^(NaN|[+-]?Infinity)$/;

/** A decoded value as JSON can hold it without loss. */
export function valueToJson(layout: Layout, value: unknown): unknown {
  if (typeof layout === "string") return scalarToJson(layout, value);
  const record = value as Record<string, unknown>;
  return Object.fromEntries(layout.map(({ name, type }) => [name, scalarToJson(type, record[name])]));
}

/** The reverse. What does not fit is passed on, for the codec to refuse. */
export function valueFromJson(layout: Layout, json: unknown): unknown {
  if (typeof layout === "string") return scalarFromJson(layout, json);
  if (typeof json !== "object" || json === null) return json;
  if (Array.isArray(json))
    return json.map((value, i) => (i < layout.length ? scalarFromJson(layout[i].type, value) : value));
  return Object.fromEntries(
    Object.entries(json).map(([name, value]) => {
      const field = layout.find((candidate) => candidate.name === name);
      return [name, field ? scalarFromJson(field.type, value) : value];
    }),
  );
}

function scalarToJson(type: TypeName, value: unknown): unknown {
  if (value instanceof Uint8Array) return asBuffer(value).toString("base64");
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "number") return value;
  if (Object.is(value, -0)) return "-0";
  if (!Number.isFinite(value)) return String(value);
  return type === "float" ? shortestFloat(value) : value;
}

function scalarFromJson(type: TypeName, json: unknown): unknown {
  switch (type) {
    case "bytes":
      if (typeof json === "string" && json.length % 4 === 0 && BASE64.test(json)) return Buffer.from(json, "base64");
      return refuse(json, type, "Base64. For text or numbers, pass --codec");
    case "float":
    case "double":
    case "text-double":
      return floatFromJson(type, json);
    case "long":
    case "text-long":
    case "int":
    case "short":
    case "byte":
      if (typeof json === "number" && Math.abs(json) > Number.MAX_SAFE_INTEGER) {
        return refuse(json, type, "in quotes, because a JSON number this large loses digits");
      }
      return typeof json === "string" && /^[+-]?\d{1,30}$/.test(json.trim()) ? BigInt(json) : json;
    default:
      return json;
  }
}

function floatFromJson(type: TypeName, json: unknown): unknown {
  if (typeof json === "string" && NOT_FINITE.test(json)) return Number(json);
  const value = typeof json === "string" && json.length < 400 && DECIMAL.test(json.trim()) ? Number(json) : json;
  // 1e999 parses as Infinity, which is not what was written.
  return typeof value === "number" && !Number.isFinite(value) ? refuse(json, type, "within the type's range") : value;
}
