import fc from "fast-check";
import { expect, test } from "vitest";
import { readLines } from "../../src/cli/lines.js";

test("lines are the same in every encoding and line ending, however the bytes are cut", async () => {
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, "utf16le"),
    (text) => Buffer.from(text, "utf16le").swap16(),
  ];
  const line = fc.string({ unit: fc.constantFrom("a", " ", "é", "東", "😀") }).map((text) => `{${text}}`);
  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 1 }),
      fc.constantFrom(...encoders),
      fc.constantFrom("", "\ufeff"),
      fc.constantFrom("\n", "\r\n", "\r"),
      fc.integer({ min: 1, max: 9 }),
      async (lines, encode, mark, ending, size) => {
        const bytes = encode(mark + lines.join(ending + ending));
        const chunks = Array.from({ length: Math.ceil(bytes.length / size) }, (_, i) =>
          bytes.subarray(i * size, (i + 1) * size),
        );
        const found = [];
        for await (const chunk of readLines(chunks)) found.push(...chunk);
        expect(found).toEqual(lines.map((text, i) => ({ number: 2 * i + 1, text })));
      },
    ),
  );
});
