import fc from "fast-check";
import { expect, test } from "vitest";
import { ObjectFinder } from "../../src/cli/objects.js";
import { merge, shapeOf, toSchema } from "../../src/cli/shape.js";
import { compactJson, memberText, parseJson, stringifyJson } from "../../src/codec/json.js";

const large = fc.oneof(
  fc.bigInt({ min: 2n ** 53n, max: 10n ** 50n }),
  fc.bigInt({ min: -(10n ** 50n), max: -(2n ** 53n) }),
);
const tricky = fc.constantFrom(
  '"',
  "\\",
  '\\"',
  "12345678901234567890",
  '{"value":[',
  "]}",
  " , ",
  "__proto__",
  "value",
);
const text = fc.oneof(fc.string({ unit: "binary" }), tricky);
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(large, text, fc.integer(), fc.boolean(), fc.constant(null), fc.constant(0.1234567890123456)),
    fc.array(tie("value")),
    fc.dictionary(text, tie("value"), { noNullPrototype: true }),
  ),
}));

test("any value comes back with every digit, also after a byte-order mark", () =>
  fc.assert(
    fc.property(value, fc.constantFrom("", "\ufeff"), (given, mark) => {
      expect(parseJson(mark + stringifyJson(given))).toEqual(given);
    }),
  ));

test("without large numbers, it is the built-in parser and writer", () =>
  fc.assert(
    fc.property(fc.jsonValue(), (given) => {
      const written = JSON.stringify(given);
      expect(compactJson(JSON.stringify(given, null, 2))).toBe(written);
      if (!/\d{16}/.test(written))
        expect([stringifyJson(given), parseJson(written)]).toEqual([written, JSON.parse(written)]);
    }),
  ));

test("a large whole number is written with its true digits", () =>
  expect(parseJson(stringifyJson(2 ** 60))).toBe(2n ** 60n));

test.each([[Number.NaN], [{ a: Infinity }], [undefined], [new Map([[1, 2]])], [[new Set()]], [Uint8Array.of(1)]])(
  "%o is refused, since it would come back as something else",
  (given) => expect(() => stringifyJson(given)).toThrow(/Cannot encode .* as json/),
);

test("a member's text is found whatever its neighbours hold", () =>
  fc.assert(
    fc.property(value, value, value, (before, wanted, after) => {
      const object = stringifyJson({ a: { value: before }, value: wanted, z: after });
      expect(memberText(object, "value")).toBe(stringifyJson(wanted));
    }),
  ));

test("messages are found in lines, indented objects and arrays alike", () =>
  fc.assert(
    fc.property(
      fc.array(fc.record({ subject: text, value: fc.jsonValue() })),
      fc.nat(4),
      fc.boolean(),
      (messages, indent, asArray) => {
        const write = (one) => JSON.stringify(one, null, indent);
        const lines = (asArray ? write(messages) : messages.map(write).join("\n")).split("\n");
        const finder = new ObjectFinder();
        const found = [
          ...lines.flatMap((line, i) => [...finder.push({ number: i + 1, text: line.trim() })]),
          ...finder.end(),
        ];
        expect(found.map((object) => JSON.parse(object.text))).toEqual(JSON.parse(JSON.stringify(messages)));
      },
    ),
  ));

test.each([
  [['{"a":1,"b":"x"}', '{"a":1.0,"c":[true]}'], "a DOUBLE, b STRING, c ARRAY<BOOLEAN>"],
  [['{"a":9223372036854775807,"b":9223372036854775808}'], "a BIGINT, b DECIMAL(38,0)"],
  [['{"a":9007199254740993}', '{"a":0.5}', `{"b":${"9".repeat(39)}}`], "a STRING, b STRING"],
  [['{"a":null,"b":{"c":1}}', '{"b":[1]}'], "a STRING, b STRING"],
  [['{"a b":{"x`y":1,"z":{}}}'], "`a b` STRUCT<`x``y`: BIGINT, z: MAP<STRING, STRING>>"],
  [['{"id":1,"ID":2}'], "id BIGINT, ID BIGINT"],
  [['{"\\u001b[2J":1}'], "MAP<STRING, BIGINT>"],
  [["[]", '[{"a":1}]'], "ARRAY<STRUCT<a: BIGINT>>"],
  [["1", "{}"], undefined],
])("the schema of %j is %s", (samples, schema) => {
  expect(toSchema(samples.map(shapeOf).reduce(merge))).toBe(schema);
});
