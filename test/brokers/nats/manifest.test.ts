import fc from "fast-check";
import { expect, test } from "vitest";
import { Custody } from "../../../src/brokers/nats/durable/custody.js";
import { decodeManifest, encodeManifest, mapColumns } from "../../../src/brokers/nats/durable/manifest.js";
import { range } from "../../support/system.js";

const BASE = {
  source: "s",
  selection: "f",
  delivered: { consumer: 3, stream: 4 },
  ackScope: "",
  createdMicros: 1,
  newestMicros: 2,
  given: [],
  uncommitted: 0,
  bytes: 0,
  largest: 0,
};

test("a manifest's columns come back as they went in", () => {
  const number = fc.oneof(fc.integer({ min: 1, max: 4 }), fc.integer({ min: 1, max: Number.MAX_SAFE_INTEGER }));
  fc.assert(
    fc.property(fc.array(number, { size: "medium" }), (numbers) => {
      const manifest = {
        ...BASE,
        columns: mapColumns((name) => (name === "pending" ? numbers.toReversed() : numbers)),
      };
      expect(decodeManifest(encodeManifest(manifest))).toEqual(manifest);
    }),
  );
});

test("a run of any length takes a few bytes", () => {
  expect(encodeManifest({ ...BASE, columns: mapColumns(() => range(1, 250_000)) }).length).toBeLessThan(250);
});

test("anything else is refused, and a newer format says so", () => {
  fc.assert(
    fc.property(
      fc.uint8Array(),
      (bytes) => void expect(() => decodeManifest(Buffer.of(1, ...bytes))).toThrow("damaged"),
    ),
  );
  expect(() => decodeManifest(encodeManifest({ ...BASE, columns: mapColumns(() => range(1, 250_001)) }))).toThrow(
    "damaged",
  );
  expect(() => decodeManifest(Buffer.of(2))).toThrow("newer bridge");
});

test("on a shared durable, only a message that this reader was given is taken for a repeat", () => {
  const step = fc.record({ skip: fc.nat(3), mine: fc.boolean(), describe: fc.boolean() });
  fc.assert(
    fc.property(fc.array(step, { size: "medium" }), (steps) => {
      const custody = new Custody(false);
      const delivered = { consumer_seq: 0, stream_seq: 0 };
      const messages = steps.map(({ skip, mine, describe }) => {
        if (describe) custody.observe({ delivered });
        delivered.stream_seq += 1 + skip;
        delivered.consumer_seq++;
        if (mine) expect(custody.arrive(delivered.stream_seq, delivered.consumer_seq, 1)).toBe("new");
        if (mine) custody.finish([delivered.stream_seq]);
        return { sequence: delivered.stream_seq, mine };
      });
      const again = messages.map(({ sequence }) => custody.arrive(sequence, ++delivered.consumer_seq, 1));
      expect(again).toEqual(messages.map(({ mine }) => (mine ? "repeat" : "new")));
    }),
  );
});
