import { fixture } from "./system.js";

const FROM_JAVA_TEXT = {
  long: BigInt,
  float: (text) => Math.fround(Number(text)),
  boolean: (text) => text === "true",
  char: String,
  string: String,
};

/** Bytes that a JVM wrote, each with the value as the SDK holds it. */
export const CODEC_VECTORS = fixture("codecs.json").map((vector) => ({
  ...vector,
  value: (FROM_JAVA_TEXT[vector.codec] ?? Number)(vector.text),
}));
