import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { OrderGate } from "../../../src/brokers/nats/durable/order.js";
import { OtherReaders } from "../../../src/brokers/nats/durable/others.js";

beforeEach(() => void vi.useFakeTimers({ toFake: ["performance"] }));
afterEach(() => void vi.useRealTimers());

/** A closed gate with 10 s of patience. Each step takes 4 s, and brings one message again. */
function closedGate(pending = 1, config = {}) {
  const input = { limits: { bytes: 1e6, expiryMs: 3000 }, warn: () => undefined };
  const gate = new OrderGate(input, { label: "durable", exclusive: true, succeeds: false });
  const info = { config: { ack_wait: 5e9, ...config }, delivered: { stream_seq: 100 }, num_ack_pending: pending };
  gate.close();
  const step = (missing, brings = true) =>
    gate.recover({
      count: async () => ({ info, missing }),
      reclaim: async () => undefined,
      async pull() {
        vi.advanceTimersByTime(4000);
        if (brings) gate.note(1);
        return true;
      },
    });
  return { gate, info, step };
}

test("a wait for missing messages lasts while they come, and ends when they stop", async () => {
  const { step } = closedGate();
  for (const missing of [9, 8, 7, 6, 5, 5, 5]) await step(missing);
  await expect(step(5)).rejects.toThrow(/5 unacknowledged messages .* have not come back/);
});

test("repeats that stand before a missing message do not count against that wait, but only once over", async () => {
  const { step } = closedGate(20);
  for (let i = 0; i < 20; i++) await step(1);
  const more = async () => {
    for (let i = 0; i < 5; i++) await step(1);
  };
  await expect(more()).rejects.toThrow(/1 unacknowledged messages .* have not come back/);
});

test("a wait for proof that nothing is missing ends too", async () => {
  const { step } = closedGate(20);
  for (let i = 0; i < 3; i++) await step(0, false);
  await expect(step(0, false)).rejects.toThrow(/does not show that all unacknowledged messages/);
});

test("with max_deliver, pulls through repeats take no more than can come again", async () => {
  const { gate, info } = closedGate(100, { max_deliver: 2 });
  let delivered = 0;
  const pull = async (size) => {
    for (let i = 0; i < size; i++) gate.note(++delivered);
    return true;
  };
  while (delivered < 100)
    await gate.recover({ count: async () => ({ info, missing: 1 }), reclaim: async () => undefined, pull });
  expect(delivered).toBe(100);
});

test("time in which the queue had no room does not count against that wait", async () => {
  const { gate, step } = closedGate();
  await step(9);
  vi.advanceTimersByTime(60_000);
  await step(9);
  expect(gate.recovering).toBe(true);
});

/** Whether counts 100 ms apart, from `startMs` into a wait, are taken for another reader's work. */
function suspects(startMs, succeeds, counts) {
  const others = new OtherReaders(succeeds);
  vi.advanceTimersByTime(startMs);
  return counts.some(({ regained = 0, ...count }) => {
    vi.advanceTimersByTime(100);
    return others.seen({ info: { num_waiting: 0 }, view: {}, exact: true, missing: 9, ...count }, regained);
  });
}

test("messages that arrive while they are counted are not taken for another reader's acknowledgements", () => {
  const overtaken = (n) => [
    { missing: 900 - n, regained: n + 50, exact: false },
    { missing: 800 - n, regained: n + 100 },
  ];
  expect(suspects(5000, true, [0, 200, 400].flatMap(overtaken))).toBe(false);
  expect(suspects(5000, true, [{ missing: 9 }, { missing: 8 }, { missing: 7 }])).toBe(true);
});

test("the last pull and acknowledgements of a lost connection are not taken for another reader's", () => {
  const lingering = [{ missing: 11 }, { missing: 10, deliveredElsewhere: true }];
  expect(suspects(0, false, [...lingering, ...Array(60).fill({})])).toBe(false);
  expect(suspects(5000, false, lingering)).toBe(true);
});
