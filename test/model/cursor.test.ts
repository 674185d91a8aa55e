import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeCursor, encodeCursor } from "../../src/model/cursor.js";
import { cutRange } from "../../src/model/split.js";

const position = fc.integer({ min: 1, max: Number.MAX_SAFE_INTEGER });
const nanos = fc.bigInt({ min: 0n, max: 2n ** 63n });
const cursors = fc.oneof(
  fc.record({
    kind: fc.constant("log"),
    stream: fc.string({ unit: "binary", minLength: 1 }),
    next: position,
    created: nanos,
    anchor: fc.option(fc.record({ sequence: position, nanos }), { nil: undefined }),
    floating: fc.boolean(),
  }),
  fc.record({
    kind: fc.constant("queue"),
    id: fc.uuid().map((id) => id.replaceAll("-", "")),
    next: position,
    replica: fc.domain(),
  }),
);

describe("cursors", () => {
  test("round-trip as short ASCII", () => {
    fc.assert(
      fc.property(cursors, (cursor) => {
        expect(encodeCursor(cursor).token).toMatch(/^[\w.-]{1,512}$/);
        expect(decodeCursor(encodeCursor(cursor))).toEqual(cursor);
      }),
    );
  });

  test.each([
    [
      { token: "1.log.TUVURVJT.1001.1700000000000000001.1000.1700000000500000002", replica: "" },
      {
        kind: "log",
        stream: "METERS",
        next: 1001,
        created: 1700000000000000001n,
        anchor: { sequence: 1000, nanos: 1700000000500000002n },
        floating: false,
      },
    ],
    [
      { token: "1.log.TUVURVJT.7.5.0.0.floating", replica: "" },
      { kind: "log", stream: "METERS", next: 7, created: 5n, anchor: undefined, floating: true },
    ],
    [
      { token: "1.queue.00112233445566778899aabbccddeeff.42", replica: "bridge-0:50051" },
      { kind: "queue", id: "00112233445566778899aabbccddeeff", next: 42, replica: "bridge-0:50051" },
    ],
  ])("format 1 still reads: $token", (stored, cursor) => {
    expect(decodeCursor(stored)).toEqual(cursor);
  });

  test("anything else is refused, and a newer format says so", () => {
    fc.assert(
      fc.property(fc.string(), (token) => void expect(() => decodeCursor({ token, replica: "" })).toThrow(/cursor/i)),
    );
    expect(() => decodeCursor({ token: "2.log.x", replica: "" })).toThrow("newer bridge");
  });
});

test("splits cover their range exactly, evenly and in the number asked for", () => {
  const size = fc.integer({ min: 0, max: 2 ** 40 });
  fc.assert(
    fc.property(
      size,
      fc.oneof(fc.nat(20), size),
      size,
      fc.nat(50),
      fc.nat(50),
      (start, length, bytes, minSplits, parallelism) => {
        const pieces = cutRange(start, start + length, bytes, { minSplits, parallelism });
        const lengths = pieces.map(([from, to]) => to - from);
        expect([start, ...pieces.map(([, to]) => to)]).toEqual([...pieces.map(([from]) => from), start + length]);
        expect(pieces.length).toBeGreaterThanOrEqual(Math.min(minSplits, length));
        expect(lengths.every((piece) => piece >= 1 && piece >= lengths[0] - 1)).toBe(true);
      },
    ),
  );
});
