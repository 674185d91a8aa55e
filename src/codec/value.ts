import type { Value } from "../../gen/natsbridge/v1/codec_pb.js";
import type { Layout } from "./layout.js";
import { shortestFloat } from "./number-text.js";
import { refuse } from "./scalar.js";

/** The plain value inside a Value, as the encoder of `layout` takes it. */
export function unwrapValue({ kind }: Value, layout?: Layout): unknown {
  if (kind.case === "floatValue" && layout === "text-double") return shortestFloat(kind.value);
  if (kind.case === "recordValue") return kind.value.fields.map((field) => unwrapValue(field));
  if (kind.case !== "charValue") return kind.value;
  return kind.value > 0xffff ? refuse(kind.value, "char", "at most 65535") : String.fromCharCode(kind.value);
}
