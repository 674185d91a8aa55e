import { isUtf8 } from "node:buffer";
import { compactJson, parseJson, stringifyJson } from "../codec/json.js";
import { parseLayout } from "../codec/layout.js";
import { asBuffer } from "../protocol/method.js";
import type { Codec, CustomCodec } from "./types.js";

const VALUES: CustomCodec<unknown> = {
  encode: (value) => Buffer.from(stringifyJson(value)),
  decode: (payload) => parseJson(textIn(payload)),
};

/** For the command line, which passes JSON on as it was written. */
export const JSON_TEXT: CustomCodec<string> = {
  encode: (text) => Buffer.from(text),
  decode: (payload) => compactJson(textIn(payload)),
};

/** The bridge parses no JSON, so that codec runs here, as a custom one does. */
export function localCodec(codec: Codec = "bytes"): Codec {
  return typeof codec === "string" && parseLayout(codec) === "json" ? VALUES : codec;
}

export function isJson(codec: Codec): boolean {
  return codec === VALUES || codec === JSON_TEXT;
}

function textIn(payload: Uint8Array): string {
  if (!isUtf8(payload)) throw new RangeError("the text is not valid UTF-8");
  return asBuffer(payload).toString();
}
