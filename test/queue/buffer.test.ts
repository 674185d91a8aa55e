import fc from "fast-check";
import { expect, test } from "vitest";
import { received } from "../../src/model/message.js";
import { MessageBuffer } from "../../src/queue/buffer.js";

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
        const batch = buffer.between(buffer.head, end);
        expect(end).toBeGreaterThan(buffer.head);
        expect(batch.length).toBeLessThanOrEqual(messages);
        delivered.push(...batch.map(({ receipt }) => receipt));
        buffer.removeBefore(end);
      }
      expect(delivered).toEqual(arrivals.flatMap((kept, i) => (kept ? [i] : [])));
      expect([buffer.head - 1, budget.used]).toEqual([arrivals.length, 0]);
    }),
  );
});
