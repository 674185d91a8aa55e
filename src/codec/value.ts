import type { Value } from "../../gen/natsbridge/v1/codec_pb.js";
import { refuse } from "./scalar.js";

/** The plain value inside a Value, as the encoders take it. */
export function unwrapValue({ kind }: Value): unknown {
  if (kind.case === "recordValue") return kind.value.fields.map(unwrapValue);
  if (kind.case !== "charValue") return kind.value;
  return kind.value > 0xffff ? refuse(kind.value, "char", "at most 65535") : String.fromCharCode(kind.value);
}
