import fc from "fast-check";
import { expect, test } from "vitest";
import { after, countOf, cuts } from "../../src/log/extents.js";
import { clip } from "../../src/model/log.js";
import { range } from "../support/system.js";

const logs = fc
  .array(fc.record({ gap: fc.nat(30), events: fc.integer({ min: 1, max: 20 }) }), { maxLength: 12 })
  .map((parts) => {
    let end = 1;
    return parts.map(({ gap, events }, partition) => {
      end += gap + events;
      return { partition, start: end - events, end };
    });
  });
const sequencesIn = (extents) => extents.flatMap(({ start, end }) => range(start, end - 1));

test("clipping and counting agree with a list of every sequence", () => {
  fc.assert(
    fc.property(logs, fc.nat(400), fc.nat(400), fc.nat(100), (log, start, end, count) => {
      const wanted = sequencesIn(log).filter((sequence) => sequence >= start && sequence < end);
      const extents = clip(log, start, end);
      expect([sequencesIn(extents), countOf(extents), after(extents, count)]).toEqual([
        wanted,
        wanted.length,
        wanted[count],
      ]);
    }),
  );
});

test("pieces cover the log in order, none is empty, and partitions stay whole if there are enough", () => {
  const hints = fc.record({ minSplits: fc.nat(40), parallelism: fc.nat(16) });
  fc.assert(
    fc.property(logs, hints, fc.constantFrom(1, 1e5, 1e8), (log, wishes, meanBytes) => {
      fc.pre(log.length > 0);
      const edges = [1, ...cuts(log, countOf(log) * meanBytes, wishes), Infinity];
      const pieces = edges.slice(1).map((end, i) => clip(log, edges[i], end));
      expect(sequencesIn(pieces.flat())).toEqual(sequencesIn(log));
      expect(pieces.map(countOf)).not.toContain(0);
      expect(pieces.length).toBeGreaterThanOrEqual(Math.min(wishes.minSplits, countOf(log)));
      expect(pieces.length).toBeGreaterThanOrEqual(Math.min(wishes.parallelism, log.length));
      if (pieces.length <= log.length) expect(pieces.flat()).toEqual(log);
    }),
  );
});
