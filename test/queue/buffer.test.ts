import fc from "fast-check";
import { expect, test } from "vitest";
import { received } from "../../src/model/message.js";
import { MessageBuffer } from "../../src/queue/buffer.js";
import { bytes, text } from "../support/arbitraries.js";

test("a buffer's batches deliver each kept message once, account for each drop, and give back all their bytes", () => {
  fc.assert(
    fc.property(fc.array(fc.boolean()), fc.integer({ min: 1, max: 5 }), (arrivals, messages) => {
      const budget = { limit: Infinity, used: 0 };
      const buffer = new MessageBuffer(Infinity, budget);
      for (const [i, kept] of arrivals.entries()) {
        if (kept) buffer.append(received({ subject: Buffer.from("a"), payload: Buffer.alloc(i) }), i);
        else buffer.skip();
      }
      const delivered = [];
      while (buffer.head < buffer.tail) {
        const end = buffer.reach(buffer.head, { end: Infinity, messages, bytes: Infinity, stopAtDrop: false });
        const batch = buffer.receipts(buffer.head, end);
        expect(end).toBeGreaterThan(buffer.head);
        expect(batch.length).toBeLessThanOrEqual(messages);
        delivered.push(...batch);
        expect([...buffer.between(buffer.head, end)].map(({ payload }) => payload.length)).toEqual(batch);
        buffer.removeBefore(end);
      }
      expect(delivered).toEqual(arrivals.flatMap((kept, i) => (kept ? [i] : [])));
      expect([buffer.head - 1, budget.used]).toEqual([arrivals.length, 0]);
    }),
  );
});

test("a message comes out of the buffer as it went in, across pages and removals", () => {
  const message = fc.record({
    subject: bytes,
    payload: bytes,
    headers: fc.option(fc.array(fc.record({ name: text, value: fc.constantFrom("", "é", "\udcff") })), {
      nil: undefined,
    }),
    sequence: fc.integer({ min: 1, max: Number.MAX_SAFE_INTEGER }),
    seconds: fc.nat(),
    nanos: fc.nat(999_999_999),
    metadata: fc.option(fc.uint8Array({ minLength: 1 }), { nil: undefined }),
    caveat: fc.constantFrom(undefined, { kind: "marker", cause: "x" }),
  });
  const plain = (one) =>
    JSON.stringify(one, [
      "subject",
      "payload",
      "metadata",
      "headers",
      "name",
      "value",
      "sequence",
      "seconds",
      "nanos",
      "caveat",
      "kind",
    ]);
  const hex = (one) =>
    plain({
      ...one,
      ...Object.fromEntries(
        ["subject", "payload", "metadata"].map((part) => [part, one[part] && Buffer.from(one[part]).toString("hex")]),
      ),
    });
  const buffer = new MessageBuffer(Infinity, { limit: Infinity, used: 0 });
  let held = [];
  fc.assert(
    fc.property(fc.array(message, { maxLength: 20 }), fc.nat(12), (messages, removed) => {
      for (const one of messages) buffer.append(one, 0);
      held = held.concat(messages);
      const end = Math.min(buffer.tail, buffer.head + removed);
      expect([...buffer.between(buffer.head, end)].map(hex)).toEqual(held.splice(0, removed).map(hex));
      buffer.removeBefore(end);
    }),
  );
  expect(buffer.tail).toBeGreaterThan(1024);
});
