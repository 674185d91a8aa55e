import fc from "fast-check";
import { expect, test } from "vitest";
import { Spool } from "../../../src/brokers/nats/bucket/spool.js";
import { Envelopes } from "../../../src/model/envelopes.js";
import { assemble, MARKER } from "../../../src/model/message.js";
import { viewOf } from "../../../src/protocol/span.js";

const change = fc.record({ key: fc.nat(30).map(String), value: fc.option(fc.string({ maxLength: 200 })) });

test("a spool gives each key's last value, however it is divided and whatever overflows", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.array(change, { size: "medium", maxLength: 40 })),
      fc.record({ heldBytes: fc.constantFrom(1, 1000, 1e6), entriesPerPart: fc.integer({ min: 5, max: 100 }) }),
      async (batches, limits) => {
        const [spool, expected, found] = [new Spool(batches.flat().length, limits), new Map(), []];
        let sequence = 0;
        for (const batch of batches) {
          const entries = new Envelopes();
          for (const { key, value } of batch) {
            const parts = {
              subject: Buffer.from(key),
              payload: Buffer.from(value ?? ""),
              caveat: value === null ? MARKER : undefined,
            };
            entries.append(assemble(parts), ++sequence);
            expected.set(key, value === null ? undefined : [key, value, sequence]);
          }
          await spool.add(entries);
        }
        for await (const entries of spool.live()) {
          for (let i = 0; i < entries.length; i++) {
            const { subject, payload, sequence } = entries.view(i).message;
            found.push([...[subject, payload].map((span) => Buffer.from(viewOf(span)).toString()), sequence]);
          }
        }
        await spool.close();
        expect(found.sort()).toEqual([...expected.values()].filter(Boolean).sort());
      },
    ),
  ));
