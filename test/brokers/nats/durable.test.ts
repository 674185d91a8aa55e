import { setTimeout as delay } from "node:timers/promises";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { describe, expect, test } from "vitest";
import { ReadService, Settlement } from "../../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { planner } from "../../support/planner.js";
import {
  collect,
  expectFailure,
  listen,
  range,
  rawClient,
  SERVERS,
  sorted,
  useSystem,
  withSystem,
} from "../../support/system.js";
import { tapTo } from "../../support/tcp.js";

const { seek, advance, read, commit, hold, release } = ReadService.method;
const values = (messages) => messages.map(({ value }) => Number(value));

describe.each(SERVERS)("a durable on nats-server %s", (version) => {
  const system = useSystem({ version, flags: ["--queue-expiry", "3s"] });
  const filled = async (count, config) => ({ stream: await system.filled(count, { config }), durable: "d" });
  const take = async (source, limit, options) =>
    values(await collect(system.sdk.subscribe({ ...source, codec: "string", limit, ...options })));
  const unacknowledged = async ({ stream, durable }) => (await system.consumer(stream, durable)).num_ack_pending;
  const firstBatch = async (source, maxMessages) => {
    const { start } = await system.rpc.call(seek, { source });
    const { end } = await system.rpc.call(advance, { source, start, maxMessages, wait: durationFromMs(5000) });
    return { start, end };
  };

  test("empties a work queue, with its metadata, and only on commit", async () => {
    const source = await filled(100, { retention: "workqueue" });
    let seen = 0;
    for await (const batch of system.sdk.subscribe({ ...source, autoCommit: false, limit: 100 })) {
      expect((await system.state(source.stream)).messages).toBe(100 - seen);
      expect(batch.messages[0].jetstream).toMatchObject({
        stream: source.stream,
        consumer: "d",
        deliveries: 1n,
        consumerSequence: BigInt(seen + 1),
      });
      expect(await batch.commit()).toBe(true);
      seen += batch.length;
      await until(async () => (await system.state(source.stream)).messages === 100 - seen);
    }
    expect(seen).toBe(100);
  });

  test("commits a batch whose loop body finished, and hands back one that threw", async () => {
    const source = await filled(30);
    const seen = [];
    const failing = async () => {
      for await (const batch of system.sdk.subscribe({ ...source, codec: "string", batchSize: 10, ackWait: "10m" })) {
        if (seen.length > 0) throw new Error("the body failed");
        seen.push(...values(batch.messages));
      }
    };
    await expect(failing()).rejects.toThrow("the body failed");
    expect(sorted([...seen, ...(await take(source, 30 - seen.length))])).toEqual(range(1, 30));
    expect(await unacknowledged(source)).toBe(0);
  });

  test("a limit takes no more from the broker than it delivers", async () => {
    const source = await filled(50);
    expect([await take(source, 7), await take(source, 3)]).toEqual([range(1, 7), range(8, 10)]);
    expect(await system.consumer(source.stream, "d")).toMatchObject({
      num_pending: 40,
      num_ack_pending: 0,
      num_redelivered: 0,
    });
  });

  test("clients on two replicas share its messages", async () => {
    const source = await filled(0);
    const replica = await BridgeProcess.start(["--nats", system.nats.url]);
    const other = connect(replica.address);
    const listeners = [
      listen(system.sdk, { ...source, batchSize: 50 }),
      listen(other, { ...source, batchSize: 50, parallelPulls: 4 }),
    ];
    await until(async () => (await system.consumer(source.stream, "d").catch(() => ({}))).num_waiting >= 5);
    await system.fill(source.stream, 5000);
    await until(() => listeners[0].values.length + listeners[1].values.length >= 5000);
    await Promise.all(listeners.map((listener) => listener.stop()));
    other.close();
    expect(sorted(listeners.flatMap((listener) => listener.values))).toEqual(range(1, 5000));
    expect(listeners.map((listener) => listener.values.length > 0)).toEqual([true, true]);
    expect(await unacknowledged(source)).toBe(0);
  });

  test("keeps held messages alive past the ack wait, and replays the same rows", async () => {
    const source = { ...(await filled(5000)), durableSettings: { ackWait: durationFromMs(2000) } };
    const batch = await firstBatch(source, 5000n);
    const rows = await collect(system.rpc.stream(read, { source, range: batch }));
    const heldSince = Date.now();
    // The passing of two ack waits is the very thing under test.
    await until(
      async () => !(await system.rpc.call(hold, { cursor: batch.end })).queueGone && Date.now() - heldSince > 4500,
    );
    expect(await collect(system.rpc.stream(read, { source, range: batch }))).toEqual(rows);
    expect((await system.consumer(source.stream, "d")).delivered.consumer_seq).toBe(5000);
    for (const cursor of [batch.end, batch.end, batch.start])
      expect((await system.rpc.call(commit, { cursor })).queueGone).toBe(false);
    expect(await unacknowledged(source)).toBe(5000 - rows.length);
  });

  test("an abandoned queue expires, hands its messages back, and its cursor acknowledges nothing", async () => {
    const source = await filled(20);
    const batch = await firstBatch({ ...source, durableSettings: { ackWait: durationFromMs(600_000) } }, 20n);
    const again = await collect(system.sdk.subscribe({ ...source, limit: 20 }));
    expect(again.map(({ jetstream }) => jetstream.deliveries)).toEqual(Array(20).fill(2n));
    expect((await system.rpc.call(commit, { cursor: batch.end })).queueGone).toBe(true);
    for await (const response of system.rpc.stream(read, { source, range: batch })) {
      expect(response).toMatchObject({ messages: [], losses: { queueGone: true, lost: 0n } });
    }
  });

  test("a range that another replica read as empty is abandoned, not acknowledged", async () => {
    const source = await filled(20);
    const batch = await firstBatch(source, 20n);
    const other = rawClient((await BridgeProcess.start(["--nats", system.nats.url])).address);
    expect(await collect(other.stream(read, { source, range: batch }))).toEqual([]);
    other.close();
    const request = {
      source,
      start: batch.end,
      settlement: Settlement.ABANDON,
      horizon: { case: "untilNow", value: true },
    };
    const { end } = await system.rpc.call(advance, request);
    const rows = await collect(system.rpc.stream(read, { source, range: { start: batch.end, end } }));
    expect(rows.length).toBeGreaterThan(0);
    expect(await unacknowledged(source)).toBe(20);
  });

  test.each([true, false])(
    "a client that cannot tell has a batch committed only if the queue served it (read: %s)",
    async (served) => {
      const source = await filled(20);
      const batch = await firstBatch(source, 20n);
      if (served) await collect(system.rpc.stream(read, { source, range: batch }));
      await system.rpc.call(advance, { source, start: batch.end, settlement: Settlement.COMMIT_IF_READ });
      expect((await system.consumer(source.stream, "d")).ack_floor.stream_seq).toBe(served ? 20 : 0);
    },
  );

  test("a release for replay keeps the planned batch and frees the rest", async () => {
    const source = await filled(20);
    const batch = await firstBatch(source, 10n);
    await until(async () => (await unacknowledged(source)) === 20);
    await system.rpc.call(release, { cursor: batch.end, keepForReplay: true });
    expect(await collect(system.rpc.stream(read, { source, range: batch }))).toHaveLength(10);
    expect(sorted(await take(source, 10))).toEqual(range(11, 20));
  });

  test("starts a new durable at a position, and binds to an existing one as it is", async () => {
    const { stream } = await filled(20);
    expect(await take({ stream, durable: "a" }, 2, { from: 11, subjects: `${stream}.*` })).toEqual([11, 12]);
    expect(await take({ stream, durable: "a" }, 1, { from: "earliest", durableMode: "bind" })).toEqual([13]);
    expect(await take({ stream, durable: "b" }, 1, { from: "last" })).toEqual([20]);
    expect(await take({ stream, durable: "c" }, 1, { from: "1h" })).toEqual([1]);
    await system.jsm.consumers.add(stream, {
      durable_name: "small",
      ack_policy: "explicit",
      max_ack_pending: 3,
      max_batch: 2,
      max_expires: 5e8,
    });
    expect(await take({ stream, durable: "small" }, 20)).toEqual(range(1, 20));
  });

  test("refuses a durable that does not fit, unless told to update it", async () => {
    const source = await filled(5);
    await take(source, 1, { ackWait: "20s" });
    await expectFailure(
      system.sdk.subscribe({ ...source, ackWait: "40s" }),
      "DURABLE_CONFLICT",
      /ack_wait is 20000 ms, not 40000 ms/,
    );
    await expectFailure(
      system.sdk.subscribe({ ...source, subjects: `${source.stream}.1` }),
      "DURABLE_CONFLICT",
      /reads everything/,
    );
    await take(source, 1, { ackWait: "40s", maxInFlight: 77, durableMode: "update" });
    expect((await system.consumer(source.stream, "d")).config).toMatchObject({ ack_wait: 40e9, max_ack_pending: 77 });
    await expectFailure(system.sdk.subscribe({ ...source, durable: "none", durableMode: "bind" }), "DURABLE_NOT_FOUND");
    await system.jsm.consumers.add(source.stream, { durable_name: "all", ack_policy: "all" });
    await expectFailure(system.sdk.subscribe({ ...source, durable: "all" }), "DURABLE_CONFLICT", /ack policy is all/);
  });

  test("creates its stream on request", async () => {
    const listener = listen(system.sdk, {
      stream: "JOBS",
      durable: "d",
      subjects: "jobs.a, jobs.b",
      createStream: true,
      storage: "memory",
      limit: 1,
    });
    await listener.ready;
    await system.nc.request("jobs.b", "job");
    await listener.done;
    expect([listener.values, (await system.jsm.streams.info("JOBS")).config.storage]).toEqual([["job"], "memory"]);
  });

  test("a deleted durable is reported", async () => {
    const source = await filled(0);
    const listener = listen(system.sdk, source);
    await until(async () => (await system.consumer(source.stream, "d").catch(() => ({}))).num_waiting > 0);
    await system.jsm.consumers.delete(source.stream, "d");
    await expectFailure(listener.done, "DURABLE_NOT_FOUND", /was deleted/);
  });

  test("goes on through a restart of NATS", async () => {
    const source = await filled(100);
    const listener = listen(system.sdk, { ...source, ackWait: "3s" });
    await until(() => listener.values.length >= 100);
    await system.restartNats();
    await system.fill(source.stream, 100, { from: 101 });
    await until(() => new Set(listener.values).size === 200);
    await until(async () => (await unacknowledged(source)) === 0);
    await listener.stop();
    expect(sorted([...new Set(listener.values)])).toEqual(range(1, 200));
  });
});

test("keeps messages alive at the pace of a slow server, so that a commit does not wait behind that", () =>
  withSystem({ flags: ["--allow-target", "127.0.0.1:*"] }, async (system) => {
    let renewals = 0;
    const slow = await tapTo(system.nats.port, async (chunk) => {
      const count = chunk.split("+WPI").length - 1;
      if (count > 0) await delay(count / 10);
      renewals += count;
    });
    const source = {
      connection: { url: slow.url },
      stream: await system.filled(20_000),
      durable: "d",
      durableSettings: { ackWait: durationFromMs(2000) },
    };
    let { start } = await system.rpc.call(seek, { source });
    await until(
      async () => {
        start = (await system.rpc.call(advance, { source, start, wait: durationFromMs(100) })).end;
        return renewals > 50_000;
      },
      "a few rounds of renewals",
      120_000,
    );
    await system.rpc.call(commit, { cursor: start });
    expect((await system.consumer(source.stream, "d")).ack_floor.stream_seq).toBeGreaterThan(0);
  }));

test("a queue does not expire during a commit that takes longer than its lease", () =>
  withSystem({ flags: ["--allow-target", "127.0.0.1:*", "--queue-expiry", "2s"] }, async (system) => {
    const slow = await tapTo(system.nats.port, (chunk) => chunk.includes("$JS.ACK.") && delay(2500));
    const source = { connection: { url: slow.url }, stream: await system.filled(1), durable: "d" };
    const { end } = await planner(source).take(system, undefined, 1);
    await system.rpc.call(commit, { cursor: end });
    expect((await system.consumer(source.stream, "d")).ack_floor.stream_seq).toBe(1);
    expect(system.bridge.child.stderr).not.toContain("expired");
  }));
