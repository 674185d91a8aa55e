import { BridgeError, quote } from "../protocol/error.js";
import { merge, namesIn, type Shape, shapeOf, toSchema, withMaps } from "./shape.js";
import { classifyPayload } from "./spark-json.js";

/** A table takes no longer schema. */
const MAX_SCHEMA_BYTES = 64 * 1024;
const MAX_NAMES_SHOWN = 5;
const SEVERAL =
  "several JSON values, and the codec json reads only a payload of one. " +
  "Read them with the codec string, split that into lines, and pass each to from_json.";

/** Finds a schema with which Spark reads some payloads, and what its user should know about that. */
export class Sample {
  size = 0;
  private readonly counts = { value: 0, empty: 0, several: 0, other: 0 };
  /** Whole payloads that are arrays are kept apart, since Spark reads a lone object as an array of one. */
  private elements: Shape | undefined;
  private others: Shape = "null";
  /** About the first payload that is no JSON. */
  private advice: string | undefined;

  /** Undefined stands for a payload that is no text. */
  add(text: string | undefined): void {
    const payload = text === undefined ? ({ kind: "other" } as const) : classifyPayload(text);
    this.size++;
    this.counts[payload.kind]++;
    if (payload.kind === "other")
      this.advice ??=
        text === undefined
          ? "Check --compression."
          : `The first is ${quote(text)}. Read such text with the codec string.`;
    if (payload.kind !== "value") return;
    const shape = shapeOf(payload.json);
    if (typeof shape !== "string" && "element" in shape) this.elements = merge(this.elements ?? "null", shape.element);
    else this.others = merge(this.others, shape);
  }

  /** Throws if there is no such schema. */
  conclude(): { schema: string; warnings: string[] } {
    const { size, counts, elements, others } = this;
    if (counts.value === 0) throw malformed(this.whyNoJson());
    const warnings: string[] = [];
    if (counts.several > 0) warnings.push(`${counts.several} of ${size} messages hold ${SEVERAL}`);
    if (counts.other > 0)
      warnings.push(`${counts.other} of ${size} messages are not JSON. To read past them, set mode.`);
    const whole = elements === undefined ? others : { element: merge(elements, others) };
    let shape = whole;
    let most = 512;
    while (Buffer.byteLength(toSchema(shape) ?? "") >= MAX_SCHEMA_BYTES) {
      most >>= 1;
      shape = withMaps(whole, most);
    }
    if (shape !== whole)
      warnings.push(
        `With every field named, the schema is over the 64 KiB that a table takes. Objects of more than ${most} fields are maps instead.`,
      );
    const schema = toSchema(shape);
    if (!schema || (elements !== undefined && others !== "null" && !schema.startsWith("ARRAY<STRUCT<")))
      throw malformed(
        "The messages are not all objects, or all arrays. Narrow --subjects, or read them with no schema.",
      );
    return { schema, warnings: [...warnings, ...warningsOfNames(shape)] };
  }

  private whyNoJson(): string {
    const { size, counts } = this;
    if (counts.several > 0) return `${counts.several} of ${size} messages hold ${SEVERAL}`;
    if (counts.other > 0) return `None of ${size} messages is JSON. ${this.advice}`;
    return size === 0 ? "There is no message to sample." : `All ${size} messages are empty.`;
  }
}

function warningsOfNames(shape: Shape): string[] {
  const { alike, unusable } = namesIn(shape);
  const some = (items: string[]): string =>
    items.slice(0, MAX_NAMES_SHOWN).join(", ") + (items.length > MAX_NAMES_SHOWN ? ", …" : "");
  const warnings: string[] = [];
  if (alike.length > 0)
    warnings.push(
      `These names differ only by case: ${some(alike.map((names) => names.map((name) => quote(name)).join(" and ")))}. ` +
        "To select or store those fields, set spark.sql.caseSensitive to true.",
    );
  if (unusable)
    warnings.push(
      "An object has a name that is empty or holds a control character, so it is a map with one type of value.",
    );
  return warnings;
}

function malformed(message: string): BridgeError {
  return new BridgeError("MALFORMED_PAYLOAD", message);
}
