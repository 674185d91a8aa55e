import { describe, expect, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { collect, expectFailure, listen, range, SERVERS, sorted, useSystem, withSystem } from "../../support/system.js";

const { seek, advance, release } = ReadService.method;

describe.each(SERVERS)("core NATS on nats-server %s", (version) => {
  const system = useSystem({ version, flags: ["--queue-size", "1MiB"] });
  const send = async (subject, count) => {
    for (const i of range(1, count)) system.nc.publish(subject, String(i));
    await system.nc.flush();
  };

  test.each([undefined, "group"])(
    "overlapping subjects deliver a message once (queue group: %s)",
    async (queueGroup) => {
      const listener = listen(system.sdk, { subjects: "a.*, *.x, a.x, end", queueGroup, limit: 4 });
      await listener.ready;
      for (const subject of ["a.x", "a.y", "b.x", "b.y", "end"]) system.nc.publish(subject, subject);
      await listener.done;
      expect(listener.values).toEqual(["a.x", "a.y", "b.x", "end"]);
      expect(listener.messages.map(({ sequence }) => sequence)).toEqual([1n, 2n, 3n, 4n]);
    },
  );

  test.each([1, 1000])("a trickle in batches of %i is committed in time for the smallest queue", (batchSize) =>
    withSystem({ version, flags: ["--queue-size", "64KiB"] }, async ({ sdk, nc, bridge }) => {
      const next = () => nc.publish("trickle", Buffer.alloc(200));
      let count = 0;
      for await (const batch of sdk.subscribe({ subjects: "trickle", batchSize, onReady: next })) {
        count += batch.length;
        if (count < 500) next();
        else break;
      }
      expect([count, await bridge.metric("natsbridge_dropped_total")]).toEqual([500, 0]);
    }),
  );

  test.each([{ allowTrailingBytes: true }, { mode: "DROPMALFORMED" }])(
    "large messages that reach the reader small or not at all are committed in time (%j)",
    (options) =>
      withSystem({ version, flags: ["--queue-size", "1MiB"] }, async ({ sdk, nc }) => {
        const next = () => nc.publish("large", Buffer.alloc(100_000));
        let count = 0;
        for await (const batch of sdk.subscribe({ subjects: "large", codec: "int", ...options, onReady: next })) {
          count += batch.length + batch.malformed;
          if (count < 200) next();
          else break;
        }
        expect(count).toBe(200);
      }),
  );

  test("a queue group shares its messages", async () => {
    const listeners = [1, 2].map(() => listen(system.sdk, { subjects: "shared", queueGroup: "g" }));
    await Promise.all(listeners.map(({ ready }) => ready));
    await send("shared", 1000);
    await until(() => listeners[0].values.length + listeners[1].values.length >= 1000);
    await Promise.all(listeners.map(({ stop }) => stop()));
    expect(sorted(listeners.flatMap(({ values }) => values))).toEqual(range(1, 1000));
    expect(listeners.map(({ values }) => values.length > 0)).toEqual([true, true]);
  });

  test("with the reader paused, 200,000 messages fit the buffer or are counted as dropped", async () => {
    let delivered = 0;
    let lost = 0;
    const onReady = () => system.nc.publish("flood", "first");
    const droppedBefore = await system.bridge.metric("natsbridge_dropped_total");
    for await (const batch of system.sdk.subscribe({ subjects: "flood", failOnDataLoss: false, onReady })) {
      if (delivered === 0) {
        await send("flood", 200_000);
        await until(async () => (await system.bridge.metric("natsbridge_dropped_total")) > droppedBefore + 190_000);
        expect(await system.bridge.metric("natsbridge_buffered_bytes")).toBeLessThanOrEqual(1 << 20);
      }
      delivered += batch.length;
      lost += batch.lost;
      if (delivered + lost >= 200_001) break;
    }
    expect([delivered + lost, lost]).toEqual([
      200_001,
      (await system.bridge.metric("natsbridge_dropped_total")) - droppedBefore,
    ]);
  });

  test("by default a drop fails the reader, after the messages before it", async () => {
    const seen = [];
    const reading = async () => {
      const droppedBefore = await system.bridge.metric("natsbridge_dropped_total");
      for await (const batch of system.sdk.subscribe({
        subjects: "strict",
        codec: "string",
        onReady: () => void send("strict", 20_000),
      })) {
        await until(async () => (await system.bridge.metric("natsbridge_dropped_total")) > droppedBefore);
        seen.push(...batch.messages.map(({ value }) => Number(value)));
      }
    };
    await expectFailure(reading(), "DATA_LOSS", /dropped because the queue was full/);
    expect(seen.length).toBeGreaterThan(1000);
    expect(seen).toEqual(range(1, seen.length));
  });

  test("a queue that is gone is data loss, and positions do not apply", async () => {
    const source = { subjects: ["gone"] };
    const { start } = await system.rpc.call(seek, { source });
    await system.rpc.call(release, { cursor: start });
    await expectFailure(system.rpc.call(advance, { source, start }), "DATA_LOSS", /expired or its bridge stopped/);
    await expectFailure(system.sdk.subscribe({ subjects: "a", from: "earliest" }), "INVALID_POSITION");
    await expectFailure(system.sdk.subscribe({ subjects: "a", ackWait: "5s" }), "INVALID_OPTION", /does not apply/);
  });

  test("subscribes again after a restart of NATS", async () => {
    const listener = listen(system.sdk, { subjects: "again", limit: 1 });
    await listener.ready;
    await system.restartNats();
    await until(() => system.nc.publish("again", "back") ?? listener.values.length > 0);
    expect(listener.values).toEqual(["back"]);
  });
});

test("past its limits the bridge pauses at the broker or refuses, and does not grow", () =>
  withSystem(
    { flags: ["--queue-size", "1MiB", "--total-queue-size", "1536KiB", "--max-queues", "2"] },
    async (system) => {
      const stream = await system.stream();
      await system.fill(stream, 3000, { payload: () => Buffer.alloc(4096) });
      const cursors = [];
      for (const durable of ["a", "b"]) {
        const { start } = await system.rpc.call(seek, { source: { stream, durable } });
        cursors.push((await system.rpc.call(advance, { source: { stream, durable }, start })).end);
      }
      await until(async () => (await system.bridge.metric("natsbridge_buffered_bytes")) > 1400 << 10);
      await expectFailure(system.rpc.call(seek, { source: { subjects: ["third"] } }), "LIMIT_EXCEEDED", /--max-queues/);
      expect(await system.bridge.metric("natsbridge_buffered_bytes")).toBeLessThan(1600 << 10);
      expect((await system.consumer(stream, "a")).num_pending).toBeGreaterThan(2700);
      for (const cursor of cursors) await system.rpc.call(release, { cursor });
      await system.fill(stream, 1, { payload: () => Buffer.alloc(3 << 20) });
      expect(await collect(system.sdk.subscribe({ stream, durable: "a", limit: 3001 }))).toHaveLength(3001);
      await until(async () => (await system.bridge.metric("natsbridge_buffered_bytes")) === 0);
    },
  ));
