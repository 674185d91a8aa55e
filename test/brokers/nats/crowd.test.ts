import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "../../../scripts/rig/until.js";
import { ByteBudget } from "../../../src/brokers/nats/wire/byte-budget.js";
import { listen, range, useSystem } from "../../support/system.js";

describe("many readers on one connection", () => {
  const system = useSystem();

  test("idle pulls leave room for a busy reader, and still get messages of any size", async () => {
    const [quiet, busy] = [await system.stream(), await system.filled(20_000)];
    const durables = range(1, 10).map((i) => `d${i}`);
    const readers = durables.map((durable) => listen(system.sdk, { stream: quiet, durable, parallelPulls: 64 }));
    onTestFinished(() => Promise.all(readers.map(({ stop }) => stop())));
    await Promise.all(readers.map(({ ready }) => ready));
    // At 32 KiB each, these are more than the connection's budget for busy pulls.
    await until(async () => {
      const consumers = await system.jsm.consumers.list(quiet).next();
      return consumers.reduce((sum, { num_waiting: waiting }) => sum + waiting, 0) === 640;
    }, "every pull to be open at once");
    expect(await system.texts(busy)).toHaveLength(20_000);
    const sizes = [1, 20_000, 2_000_000];
    await system.fill(quiet, 3, { payload: (i) => "x".repeat(sizes[i - 1]) });
    await until(() => readers.every(({ values }) => values.length === 3));
    for (const { values } of readers) expect(values.map(({ length }) => length).sort((a, b) => a - b)).toEqual(sizes);
  });

  test("a follower that has caught up asks for little, and still gets a large message and a burst", async () => {
    const stream = await system.stream();
    const asked = [];
    const pulls = system.nc.subscribe(`$JS.API.CONSUMER.MSG.NEXT.${stream}.*`, {
      callback: (_, message) => asked.push(message.json().max_bytes),
    });
    const follower = listen(system.sdk, { stream });
    onTestFinished(() => Promise.all([follower.stop(), pulls.unsubscribe()]));
    await until(() => asked.length > 1);
    for (const count of range(1, 200)) {
      await system.fill(stream, 1, { payload: () => "x".repeat(1000) });
      await until(() => follower.values.length === count);
    }
    expect(asked.length).toBeGreaterThan(4);
    expect(Math.max(...asked.slice(1))).toBeLessThanOrEqual(32 * 1024);
    await system.fill(stream, 1, { payload: () => "x".repeat(2_000_000) });
    await system.fill(stream, 5000);
    await until(() => follower.values.length === 5201);
    expect(follower.values.slice(201)).toEqual(range(1, 5000).map(String));
  });
});

describe("a connection's budget", () => {
  const { signal } = new AbortController();

  test("serves everyone in turn, and never gives out more than it has", () =>
    fc.assert(
      fc.asyncProperty(fc.array(fc.tuple(fc.integer({ min: 1, max: 100 }), fc.nat(100))), async (wishes) => {
        const budget = new ByteBudget(100);
        const served = [];
        let used = 0;
        await Promise.all(
          wishes.map(async ([least, more], i) => {
            const share = await budget.take(least, least + more, 5000, signal);
            served.push(i);
            used += share;
            expect([share >= least, share <= least + more, used <= 100]).toEqual([true, true, true]);
            await new Promise(setImmediate);
            used -= share;
            budget.give(share);
          }),
        );
        expect(served).toEqual([...wishes.keys()]);
      }),
    ));

  test("lets the next one in when a large wish gives up", async () => {
    const [budget, leaving] = [new ByteBudget(100), new AbortController()];
    await budget.take(60, 60, 5000, signal);
    const [late, aborted] = [budget.take(90, 90, 1, signal), budget.take(90, 90, 5000, leaving.signal)];
    const small = budget.take(10, 10, 5000, signal);
    expect(await late).toBe(0);
    leaving.abort(new Error("gone"));
    await expect(aborted).rejects.toThrow("gone");
    expect(await small).toBe(10);
  });
});
