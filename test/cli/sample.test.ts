import { expect, test } from "vitest";
import { Sample } from "../../src/cli/sample.js";
import { range } from "../support/system.js";

function conclude(...payloads) {
  const sample = new Sample();
  for (const payload of payloads) sample.add(payload);
  return sample.conclude();
}

const objectOf = (count, prefix, value) => Object.fromEntries(range(1, count).map((i) => [prefix + i, value(i)]));

test.each([
  [['{"id":1,"t":NaN}'], "id BIGINT, t DOUBLE"],
  [['{"a":[1,-Infinity,+INF],"NaN":"NaN"}'], "a ARRAY<DOUBLE>, NaN STRING"],
  [[String.raw`{'a"b':'it\'s',"c'":1}`], "`a\"b` STRING, `c'` BIGINT"],
  [['\ufeff{"id":1}\r\n\0', "", " \n", "null"], "id BIGINT"],
  [['[{"id":1},{"id":2}]', '{"id":3,"t":0.5}'], "ARRAY<STRUCT<id: BIGINT, t: DOUBLE>>"],
  [['{"id":3}', "[]"], "ARRAY<STRUCT<id: BIGINT>>"],
])("the schema of %j is %s, with no warning", (payloads, schema) => {
  expect(conclude(...payloads)).toEqual({ schema, warnings: [] });
});

test.each([
  [['{"id":1}\n{"id":2}'], /1 of 1 messages hold several JSON values.*codec string.*from_json/],
  [['{"id":"}"},{"id":2}', "x"], /1 of 2 messages hold several/],
  [['{"a":1NaN}', '{"a":1} x', "{'a", undefined, ""], /None of 5 messages is JSON. The first is .*1NaN/],
  [[undefined], /Check --compression/],
  [["", ""], /All 2 messages are empty/],
  [["[1]", '{"id":3}'], /not all objects, or all arrays/],
  [["[1]", "2"], /not all objects, or all arrays/],
])("%j has no schema", (payloads, error) => expect(() => conclude(...payloads)).toThrow(error));

test.each([
  [['{"e":"trade","E":1700000000000,"p":1.5}'], "e STRING, E BIGINT, p DOUBLE", /"e" and "E".*caseSensitive/],
  [['{"a":[{"id":1},{"ID":2}]}'], "a ARRAY<STRUCT<id: BIGINT, ID: BIGINT>>", /"id" and "ID"/],
  [['{"":"x","p":1.5}'], "MAP<STRING, STRING>", /name that is empty/],
  [['{"id":1}', "{}{}"], "id BIGINT", /1 of 2 messages hold several JSON values/],
])("the schema of %j is %s, with a warning", (payloads, schema, warning) => {
  expect(conclude(...payloads)).toEqual({ schema, warnings: [expect.stringMatching(warning)] });
});

test("a schema that a table would refuse has maps for its widest objects", () => {
  const hosts = objectOf(300, "host", () => objectOf(20, "metric", (i) => i + 0.5));
  const { schema, warnings } = conclude(JSON.stringify({ at: 1, hosts }));
  expect(schema).toMatch(/^at BIGINT, hosts MAP<STRING, STRUCT<metric1: DOUBLE, .*metric20: DOUBLE>>$/);
  expect(warnings).toEqual([expect.stringMatching(/64 KiB.*maps/)]);
  expect(conclude(JSON.stringify({ ["n".repeat(70_000)]: 1 })).schema).toBe("MAP<STRING, BIGINT>");
});

test("a long payload of quotes that never close is scanned once", () => {
  for (const quote of ['"', "'"]) expect(() => conclude(quote + `\\${quote}`.repeat(400_000))).toThrow(/None of 1/);
});
