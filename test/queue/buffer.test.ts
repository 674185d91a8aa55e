import { fromBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { ReadResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";
import { assemble } from "../../src/model/message.js";
import { ByteWriter } from "../../src/protocol/byte-writer.js";
import { MessageBuffer } from "../../src/queue/buffer.js";
import { bytes } from "../support/arbitraries.js";

function payloadsOf(envelopes) {
  const out = new ByteWriter(0);
  envelopes.copyTo(out, 0, envelopes.length);
  return fromBinary(ReadResponseSchema, out.view).messages.map(({ body }) => body.value);
}

const unlimited = () => new MessageBuffer(Infinity, { limit: Infinity, used: 0 });
const holding = (payload) => assemble({ subject: Buffer.from("a"), payload });

test("a buffer's batches deliver each kept message once, account for each drop, and give back all their bytes", () => {
  fc.assert(
    fc.property(fc.array(fc.boolean()), fc.integer({ min: 1, max: 5 }), (arrivals, messages) => {
      const budget = { limit: Infinity, used: 0 };
      const buffer = new MessageBuffer(Infinity, budget);
      for (const [i, kept] of arrivals.entries()) {
        if (kept) buffer.append(assemble({ subject: Buffer.from("a"), payload: Buffer.alloc(i) }), i);
        else buffer.skip();
      }
      const delivered = [];
      while (buffer.head < buffer.tail) {
        const end = buffer.reach(buffer.head, { end: Infinity, messages, bytes: Infinity, stopAtDrop: false });
        const batch = buffer.receipts(buffer.head, end);
        expect(end).toBeGreaterThan(buffer.head);
        expect(batch.length).toBeLessThanOrEqual(messages);
        delivered.push(...batch);
        expect(payloadsOf(buffer.between(buffer.head, end)).map(({ length }) => length)).toEqual(batch);
        buffer.removeBefore(end);
      }
      expect(delivered).toEqual(arrivals.flatMap((kept, i) => (kept ? [i] : [])));
      expect([buffer.head - 1, budget.used]).toEqual([arrivals.length, 0]);
    }),
  );
});

test("messages come out as they went in, while buffers pass their pages on to each other", () => {
  const queues = [0, 1].map(() => ({ buffer: unlimited(), held: [] }));
  const step = [fc.nat(1), fc.array(bytes, { maxLength: 30, size: "max" }), fc.nat(24), fc.nat(2)];
  fc.assert(
    fc.property(...step, (which, payloads, committed, handedBack) => {
      const { buffer, held } = queues[which];
      for (const payload of payloads) buffer.append(holding(payload), held.push(payload.toString("hex")));
      held.length -= buffer.removeFrom(Math.max(buffer.head, buffer.tail - handedBack)).length;
      const end = Math.min(buffer.tail, buffer.head + committed);
      const found = payloadsOf(buffer.between(buffer.head, end));
      expect(found.map((payload) => payload.toString("hex"))).toEqual(held.splice(0, committed));
      buffer.removeBefore(end);
    }),
    { numRuns: 300 },
  );
  expect(queues[0].buffer.tail).toBeGreaterThan(1024);
});

test("a reader of messages that were committed meanwhile fails, and never sees what took their place", () => {
  const [own, other] = [unlimited(), unlimited()];
  for (let i = 0; i < 500; i++) own.append(holding(Buffer.alloc(1000, "own")), 0);
  const slow = own.between(100, 300);
  own.removeBefore(own.tail);
  for (let i = 0; i < 500; i++) other.append(holding(Buffer.alloc(1000, "other")), 0);
  for (const read of [() => payloadsOf(slow), () => slow.view(100)])
    expect(read).toThrow(expect.objectContaining({ reason: "BRIDGE_UNAVAILABLE" }));
});
