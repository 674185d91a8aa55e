import fc from "fast-check";

const of = (...texts) => fc.constantFrom(...texts);

/** Values of every kind, most of which suit any one type badly. Fractions are written as Java prints them. */
const ANY = of("null", "true", "7", "-1.5", '""', '"7"', '"x"', "'x'", "NaN", "007", "[]", "[1]", "{}", '{"a":[null]}');

const LEAVES = {
  BOOLEAN: of("true", "false"),
  TINYINT: fc.integer({ min: -128, max: 127 }).map(String),
  SMALLINT: fc.integer({ min: -40_000, max: 40_000 }).map(String),
  INT: fc.bigInt({ min: -(2n ** 31n) - 2n, max: 2n ** 31n + 2n }).map(String),
  BIGINT: fc.bigInt({ min: -(2n ** 63n) - 2n, max: 2n ** 63n + 2n }).map(String),
  FLOAT: fc.float().map(String),
  DOUBLE: fc.oneof(fc.double().map(String), of('"NaN"', '"-Infinity"', "+INF", "1E3")),
  "DECIMAL(6,2)": of("1.005", "12345.6", '"1,234.5"', '"1.234,5"', "-3"),
  STRING: fc.oneof(
    fc.string({ unit: "grapheme" }).map((text) => JSON.stringify(text)),
    of('"a\tb"', '"\\q"'),
  ),
  BINARY: of('"AQID"', '"AQ=="', '"*"'),
  DATE: of('"2022-11-25"', '"25/11/2022"', '"2022-02-30"', '"2022"'),
  TIMESTAMP: of('"2022-11-25T09:00:10.123456+01:00"', '"2022-11-25 09:00:10"', '"25/11/2022 09:00:10"', "1669366810"),
  TIMESTAMP_NTZ: of('"2022-11-25T09:00:10"', '"25/11/2022 09:00"'),
};

const mostly = (usual, rare) => fc.oneof({ weight: 12, arbitrary: usual }, { weight: 1, arbitrary: rare });

/** A type is its DDL, and the texts to try as its values. */
const leaf = (ddl) => ({ ddl, texts: mostly(LEAVES[ddl], ANY) });

function array({ ddl, texts }) {
  return {
    ddl: `ARRAY<${ddl}>`,
    texts: mostly(
      fc.array(texts, { maxLength: 2 }).map((all) => `[${all}]`),
      texts,
    ),
  };
}

function map({ ddl, texts }) {
  const members = fc.array(texts, { maxLength: 2 }).map((all) => `{${all.map((text, i) => `"k${i}":${text}`)}}`);
  return { ddl: `MAP<STRING, ${ddl}>`, texts: mostly(members, ANY) };
}

function struct(types) {
  const members = types.map(({ texts }, i) =>
    fc
      .tuple(mostly(of(`"f${i}"`), of(`'f${i}'`, `f${i}`, `"F${i}"`, `/* c */"f${i}"`)), texts)
      .map((pair) => pair.join(": ")),
  );
  const objects = fc.array(fc.oneof(...members), { maxLength: 3 }).map((all) => `{${all}}`);
  return { ddl: `STRUCT<${types.map(({ ddl }, i) => `f${i}: ${ddl}`)}>`, texts: mostly(objects, ANY) };
}

const leaves = Object.keys(LEAVES).map(leaf);
const flat = struct(leaves);
const nested = struct([flat, array(flat), array(leaf("DOUBLE")), map(leaf("STRING")), map(array(leaf("INT")))]);

/** Schemas of each kind, with payloads that are good, ill-typed, cut short, padded or empty. */
export const JSON_CASES = [flat, nested, array(flat), map(flat)].map(({ ddl, texts }) => ({
  schema: ddl,
  payloads: mostly(
    fc.tuple(of("", " ", "\n"), texts, of("", "\r\n")).map((parts) => parts.join("")),
    fc.oneof(
      of("", " \n"),
      texts.map((text) => (/^[{[]/.test(text) ? [...text].slice(0, -1).join("") : "")),
    ),
  ),
}));
