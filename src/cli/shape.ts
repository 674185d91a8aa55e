// Finds a Spark type that holds some JSON values without losing a digit.
import { compactJson, replaceNumbers } from "../codec/json.js";

/** In order of size: each holds those before it. */
const WHOLE = ["small", "long", "decimal"] as const;
/** What stands for each kind of number while the text is parsed. */
const NUMBERS = [...WHOLE, "fraction", "text"] as const;
/** An object with more names than this is taken for a map. */
const MAX_FIELDS = 500;
const MAX_DEPTH = 64;

type Leaf = (typeof NUMBERS)[number] | "boolean" | "null";

export type Shape = Leaf | { element: Shape } | { values: Shape } | { fields: Map<string, Shape> };

const TYPES: Record<Leaf, string> = {
  small: "BIGINT",
  long: "BIGINT",
  decimal: "DECIMAL(38,0)",
  fraction: "DOUBLE",
  text: "STRING",
  boolean: "BOOLEAN",
  null: "STRING",
};

/** Throws unless the text is JSON. */
export function shapeOf(json: string): Shape {
  return describe(
    JSON.parse(replaceNumbers(compactJson(json), (number) => String(NUMBERS.indexOf(kindOf(number))))),
    0,
  );
}

/** What holds both. Spark gives any JSON as its text where a string is asked for. It may change the first. */
export function merge(a: Shape, b: Shape): Shape {
  if (a === "null" || b === "null" || a === b) return a === "null" ? b : a;
  if (typeof a === "string" || typeof b === "string") {
    const ranks = [a, b].map((shape) => (WHOLE as readonly Shape[]).indexOf(shape));
    if (!ranks.includes(-1)) return WHOLE[Math.max(...ranks)];
    return [a, b].includes("small") && [a, b].includes("fraction") ? "fraction" : "text";
  }
  if ("element" in a || "element" in b)
    return "element" in a && "element" in b ? { element: merge(a.element, b.element) } : "text";
  if ("values" in a || "values" in b) return { values: merge(valuesOf(a), valuesOf(b)) };
  for (const [name, shape] of b.fields) a.fields.set(name, merge(a.fields.get(name) ?? "null", shape));
  return a.fields.size > MAX_FIELDS ? { values: valuesOf(a) } : a;
}

/** As the option `schema` takes it. Undefined for values that are not all objects or all arrays. */
export function toSchema(shape: Shape): string | undefined {
  const type = toType(shape);
  if (!type.includes("<")) return undefined;
  return typeof shape !== "string" && "fields" in shape && type.startsWith("STRUCT")
    ? listFields(shape.fields, " ")
    : type;
}

/** The same shape, with a map for each object of more than `most` fields. */
export function withMaps(shape: Shape, most: number): Shape {
  if (typeof shape === "string") return shape;
  if ("element" in shape) return { element: withMaps(shape.element, most) };
  if ("values" in shape || shape.fields.size > most || !isStruct(shape.fields))
    return { values: withMaps(valuesOf(structuredClone(shape)), most) };
  return { fields: new Map([...shape.fields].map(([name, part]) => [name, withMaps(part, most)])) };
}

/** The names in a struct that differ only by case, and whether any name has made a map of its object. */
export function namesIn(root: Shape): { alike: string[][]; unusable: boolean } {
  const found = { alike: [] as string[][], unusable: false };
  const visit = (shape: Shape): void => {
    if (typeof shape === "string") return;
    if ("element" in shape) visit(shape.element);
    else if ("values" in shape || !isStruct(shape.fields)) {
      found.unusable ||= "fields" in shape && shape.fields.size > 0;
      visit(valuesOf(shape));
    } else {
      const groups = new Map<string, string[]>();
      for (const name of shape.fields.keys())
        groups.set(name.toLowerCase(), [...(groups.get(name.toLowerCase()) ?? []), name]);
      found.alike.push(...[...groups.values()].filter((names) => names.length > 1));
      shape.fields.forEach(visit);
    }
  };
  visit(root);
  return found;
}

/** A schema has no empty name, and a control character must not reach a terminal. */
function isStruct(fields: Map<string, Shape>): boolean {
  return fields.size > 0 && ![...fields.keys()].some((name) => /^$|[\p{Cc}\p{Surrogate}]/u.test(name));
}

function toType(shape: Shape): string {
  if (typeof shape === "string") return TYPES[shape];
  if ("element" in shape) return `ARRAY<${toType(shape.element)}>`;
  if ("values" in shape || !isStruct(shape.fields)) return `MAP<STRING, ${toType(valuesOf(shape))}>`;
  return `STRUCT<${listFields(shape.fields, ": ")}>`;
}

function listFields(fields: Map<string, Shape>, separator: string): string {
  const quoted = (name: string): string => (/^[a-z_]\w*$/i.test(name) ? name : `\`${name.replaceAll("`", "``")}\``);
  return [...fields].map(([name, shape]) => quoted(name) + separator + toType(shape)).join(", ");
}

function valuesOf(shape: { values: Shape } | { fields: Map<string, Shape> }): Shape {
  return "values" in shape ? shape.values : [...shape.fields.values()].reduce(merge, "null");
}

function describe(value: unknown, depth: number): Shape {
  if (value === null) return "null";
  if (typeof value === "number") return NUMBERS[value];
  if (typeof value === "boolean") return "boolean";
  if (typeof value !== "object" || depth >= MAX_DEPTH) return "text";
  const inner = (part: unknown): Shape => describe(part, depth + 1);
  if (Array.isArray(value)) return { element: value.map(inner).reduce(merge, "null") };
  return merge(
    { fields: new Map() },
    { fields: new Map(Object.entries(value).map(([name, part]) => [name, inner(part)])) },
  );
}

function kindOf(number: string): (typeof NUMBERS)[number] {
  if (!/^-?\d+$/.test(number)) return Number.isFinite(Number(number)) ? "fraction" : "text";
  if (Number.isSafeInteger(Number(number))) return "small";
  if (number.replace("-", "").length > 38) return "text";
  return BigInt.asIntN(64, BigInt(number)) === BigInt(number) ? "long" : "decimal";
}
