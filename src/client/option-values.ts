// Checks a call's options, and puts them into its request as the table of options says.
import { type DescField, type DescMessage, type MessageInitShape, ScalarType } from "@bufbuild/protobuf";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { sdkOptions } from "../options/lookup.js";
import type { Option, Use } from "../options/option.js";
import { parseChoice, parseDuration, parseList, parseSize } from "../parsing/quantity.js";
import { type BridgeError, invalidOption, messageOf, quote } from "../protocol/error.js";
import type { Duration } from "./options.js";

/** Without a compiler, a misspelt option would be ignored, and the call would do something else. */
export function checkOptionNames(call: Use, options: object): void {
  const known = sdkOptions(call).map(({ name }) => name);
  const [stray] = Object.entries(options).find(([name, value]) => value !== undefined && !known.includes(name)) ?? [];
  if (stray === undefined) return;
  if (call === "publish" && stray === "eventLog")
    throw invalidOption("An event log can only be read. Publish to a stream instead.");
  throw invalidOption(`${call} has no option ${quote(stray)}. It takes ${known.sort().join(", ")}.`);
}

/** A message with every field, at any depth, that one of the options sets. */
export function fill<Desc extends DescMessage>(schema: Desc, call: Use, options: object): MessageInitShape<Desc> {
  const given = sdkOptions(call)
    .map((option) => ({ option, value: (options as Record<string, unknown>)[option.name] }))
    .filter(({ option, value }) => option.sets && value !== undefined && value !== null);
  return fieldsOf(schema, given) as MessageInitShape<Desc>;
}

function fieldsOf(schema: DescMessage, given: Array<{ option: Option; value: unknown }>): Record<string, unknown> {
  const message: Record<string, unknown> = {};
  const setBy = new Map<string, string>();
  for (const field of schema.fields) {
    const part = field.fieldKind === "message" && fieldsOf(field.message, given);
    if (part && Object.keys(part).length > 0) message[field.localName] = part;
    for (const { option, value: typed } of given) {
      const value = option.sets?.includes(field) ? fieldValue(option, field, typed) : undefined;
      if (value === undefined) continue;
      const key = (field.oneof ?? field).localName;
      if (setBy.has(key)) throw invalidOption(`Set ${setBy.get(key)} or ${option.name}, not both.`);
      setBy.set(key, option.name);
      message[key] = field.oneof ? { case: field.localName, value } : value;
    }
  }
  return message;
}

/** Undefined for a value that sets nothing, such as empty text. */
function fieldValue({ name, type, negated, max, choices = {} }: Option, field: DescField, value: unknown): unknown {
  const integer = (number: number): number | bigint => (field.scalar === ScalarType.UINT64 ? BigInt(number) : number);
  switch (type) {
    case "flag":
      return (negated ? value === false : Boolean(value)) || undefined;
    case "count":
      return integer(count(name, value as number, max));
    case "size":
      return integer(named(name, () => parseSize(String(value))));
    case "duration":
      return durationFromMs(toMs(name, value as Duration));
    case "choice":
      return choices[named(name, () => parseChoice(String(value), Object.keys(choices)))];
    default:
      if (!value) return undefined;
      if (field.fieldKind !== "list") return value;
      if (typeof value !== "string") return named(name, () => [...(value as string[])]);
      return type === "list" ? parseList(value) : [value];
  }
}

export function toMs(name: string, duration: Duration): number {
  return named(name, () => parseDuration(typeof duration === "number" ? `${duration}ms` : duration));
}

export function count<T extends number | undefined>(name: string, value: T, max = 0xffffffff): T {
  if (value === undefined || (Number.isInteger(value) && value >= 1 && value <= max)) return value;
  throw invalid(name, `${quote(String(value))} is not a whole number from 1 to ${max}.`);
}

export function invalid(name: string, cause: string): BridgeError {
  return invalidOption(`Option ${name}: ${cause}`);
}

function named<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw invalid(name, messageOf(error));
  }
}
