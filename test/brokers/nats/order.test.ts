import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { OrderGate } from "../../../src/brokers/nats/durable/order.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => void vi.useRealTimers());

/** A closed gate with 10 s of patience. Each step takes 4 s, and brings one message again. */
function closedGate() {
  const input = { limits: { bytes: 1e6, expiryMs: 3000 }, warn: () => undefined };
  const gate = new OrderGate(input, { label: "durable", exclusive: true, succeeds: false });
  const info = { config: { ack_wait: 5e9 }, delivered: { stream_seq: 100 }, num_ack_pending: 100 };
  gate.close();
  const step = (missing) =>
    gate.recover({
      count: async () => ({ info, missing }),
      reclaim: async () => undefined,
      async pull() {
        vi.advanceTimersByTime(4000);
        gate.note(1);
        return true;
      },
    });
  return { gate, step };
}

test("a wait for missing messages lasts while they come, and ends when they stop", async () => {
  const { step } = closedGate();
  for (const missing of [9, 8, 7, 6, 5, 5, 5]) await step(missing);
  await expect(step(5)).rejects.toThrow(/5 unacknowledged messages .* have not come back/);
});

test("time in which the queue had no room does not count against that wait", async () => {
  const { gate, step } = closedGate();
  await step(9);
  vi.advanceTimersByTime(60_000);
  await step(9);
  expect(gate.recovering).toBe(true);
});
