import fc from "fast-check";
import { expect, test } from "vitest";
import { SequenceSet } from "../../../src/brokers/nats/durable/sequence-set.js";

test("a set of sequences answers as a plain set does, at any height", () => {
  const base = fc.constantFrom(1, 2 ** 31 - 40, 2 ** 32 - 40, Number.MAX_SAFE_INTEGER - 100);
  const step = fc.tuple(fc.constantFrom("add", "add", "delete", "has"), fc.nat(100));
  fc.assert(
    fc.property(base, fc.array(step, { size: "large" }), (lowest, steps) => {
      const [ours, plain] = [new SequenceSet(), new Set()];
      for (const [action, offset] of steps) {
        for (const set of [ours, plain]) set[action](lowest + offset);
        expect([ours.has(lowest + offset), ours.size]).toEqual([plain.has(lowest + offset), plain.size]);
      }
      expect(ours.toArray().sort()).toEqual([...plain].sort());
    }),
  );
});
