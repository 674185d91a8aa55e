import fc from "fast-check";
import { expect, test } from "vitest";
import { Runs } from "../../src/model/runs.js";
import { range } from "../support/system.js";

test("runs hold exactly the numbers that were added, in any order", () => {
  const run = fc.tuple(fc.nat(60), fc.nat(5)).map(([first, more]) => [first, first + more]);
  fc.assert(
    fc.property(fc.array(fc.array(run)), run, (additions, [first, last]) => {
      const runs = new Runs();
      for (const added of additions) runs.add(added);
      const numbers = new Set(additions.flat().flatMap((added) => range(...added)));
      expect(range(0, 70).filter((number) => runs.covers(number))).toEqual([...numbers].sort((a, b) => a - b));
      expect(runs.covers(first, last)).toBe(range(first, last).every((number) => numbers.has(number)));
    }),
  );
});
