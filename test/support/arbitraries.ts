import fc from "fast-check";

export const text = fc.string({ unit: "binary" });
export const bytes = fc
  .oneof(
    fc.uint8Array(),
    fc.integer({ min: 100, max: 20_000 }).map((size) => new Uint8Array(size).fill(size)),
  )
  .map((array) => Buffer.from(array));

const FIXED = {
  byte: fc.integer({ min: -128, max: 127 }),
  short: fc.integer({ min: -32_768, max: 32_767 }),
  int: fc.integer(),
  long: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  float: fc.float(),
  double: fc.double(),
  char: fc.integer({ min: 0, max: 0xffff }).map((unit) => String.fromCharCode(unit)),
};
const OPEN = { string: text, bytes };
const TEXT = { "text-long": FIXED.long, "text-double": FIXED.double, "text-boolean": fc.boolean() };
const oneOf = (types) =>
  fc.oneof(...Object.entries(types).map(([type, values]) => values.map((value) => ({ type, value }))));

/** A layout with a value that fits it. */
export const typedValues = fc.oneof(
  oneOf({ ...FIXED, ...OPEN, ...TEXT, boolean: fc.boolean() }).map(({ type, value }) => ({ layout: type, value })),
  fc
    .tuple(fc.array(oneOf(FIXED), { maxLength: 30, size: "max" }), oneOf({ ...FIXED, ...OPEN }))
    .map(([fixed, last]) => ({
      layout: [...fixed, last].map(({ type }, i) => ({ name: `f${i}`, type })),
      value: [...fixed, last].map(({ value }) => value),
    })),
);
