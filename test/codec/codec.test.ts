import { fromBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Compression, ValueSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { compressorFor } from "../../src/codec/compression.js";
import { createDecoder } from "../../src/codec/decoder.js";
import { parseLayout } from "../../src/codec/layout.js";
import { createEncoder } from "../../src/codec/payload.js";
import { unwrapValue } from "../../src/codec/value.js";
import { ByteWriter } from "../../src/protocol/byte-writer.js";
import { spanOf } from "../../src/protocol/span.js";
import { keepByteOrderMarks } from "../../src/server/text-encoding.js";
import { typedValues } from "../support/arbitraries.js";
import { CODEC_VECTORS } from "../support/vectors.js";

const encode = (codec, value) => Buffer.from(createEncoder(parseLayout(codec))(value)).toString("hex");
const decode = (codec, hex, trailing) => decoded(parseLayout(codec), Buffer.from(hex, "hex"), trailing);

keepByteOrderMarks();

function decoded(layout, payload, trailing) {
  const out = new ByteWriter(0);
  createDecoder(layout, trailing)(out, spanOf(Buffer.concat([Buffer.from("before"), payload]), 6));
  return unwrapValue(fromBinary(ValueSchema, out.view));
}

describe("codecs", () => {
  test.each(CODEC_VECTORS)("$codec $hex matches the JVM both ways", ({ codec, value, hex }) => {
    expect(encode(codec, value)).toBe(hex);
    expect(decode(codec, hex)).toBe(value);
  });

  test("any value of any layout survives a round trip", () => {
    fc.assert(
      fc.property(typedValues, ({ layout, value }) => {
        expect(decoded(layout, createEncoder(layout)(value))).toEqual(value);
      }),
    );
  });

  test("a record is its fields in a row", () => {
    expect(encode("epoch long, voltage float, note string", { voltage: 230.5, epoch: 1n, note: "é" })).toBe(
      "000000000000000143668000c3a9",
    );
  });

  test("names ignore case and take the Java and Spark spellings", () => {
    expect(["Integer", " BIGINT ", "java.lang.Character", "tinyint", "binary"].map(parseLayout)).toEqual([
      "int",
      "long",
      "char",
      "byte",
      "bytes",
    ]);
    expect(parseLayout("a:INT ,  b  Double")).toEqual([
      { name: "a", type: "int" },
      { name: "b", type: "double" },
    ]);
  });

  test.each([
    ["flaot", /Unknown codec type "flaot"/],
    ["constructor", /Unknown codec type/],
    ["a string, b int", /last field, or use codec=json/],
    ["a int, b text-double", /text-double is a whole payload/],
    ["a int, A int", /two fields/],
    ["a boolean", /no fixed width/],
    ["a int,", /not a record field/],
  ])("the codec %s is refused", (text, message) => {
    expect(() => parseLayout(text)).toThrow(message);
  });

  test("a payload of the wrong length is never read as a value", () => {
    const text = Buffer.from("12345").toString("hex");
    expect(() => decode("int", text)).toThrow("the payload has 5 bytes and the codec needs 4");
    expect(decode("int", text, true)).toBe(0x31323334);
    expect(() => decode("int", "0102", true)).toThrow("needs at least 4");
    expect(() => decode("string", "c328")).toThrow("not valid UTF-8");
    expect(() => decode("boolean", "31")).toThrow("neither true nor false");
  });

  test.each([
    ["byte", 128],
    ["short", -32769],
    ["int", 2 ** 31],
    ["int", 1.5],
    ["int", "1"],
    ["long", 2n ** 63n],
    ["long", 2 ** 53],
    ["float", 1e39],
    ["char", "😀"],
    ["string", "\ud800"],
    ["bytes", "text"],
    ["a int", { a: 1, b: 2 }],
    ["a int", null],
  ])("%s refuses %s", (codec, value) => {
    expect(() => encode(codec, value)).toThrow(expect.objectContaining({ reason: "INVALID_VALUE" }));
  });

  test.each([Compression.ZLIB, Compression.GZIP])("compression %i round-trips and stops at its cap", (kind) => {
    const { compress, inflate } = compressorFor(kind);
    fc.assert(fc.property(fc.uint8Array(), (bytes) => Buffer.from(bytes).equals(inflate(compress(bytes), 1024))));
    expect(() => inflate(compress(Buffer.alloc(2000)), 1024)).toThrow("more than 1024 bytes");
    expect(() => inflate(compress(Buffer.from("cut short")).subarray(0, 8), 1024)).toThrow("not valid");
  });
});

test("an array's own names place its values if they are the record's, and otherwise its order does", () => {
  const encoded = (names) => Buffer.from(createEncoder(parseLayout("a byte, b byte"), names)([1, 2])).toString("hex");
  expect([["B", "a"], ["a", "b"], ["b", "other"], []].map(encoded)).toEqual(["0201", "0102", "0102", "0102"]);
});
