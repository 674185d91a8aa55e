import { describe, expect, test } from "vitest";
import { ReadService, Settlement } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { Custody } from "../../../src/brokers/stan/group/custody.js";
import { collect, expectFailure, listen, range, sorted, useSystem } from "../../support/system.js";
import { useCluster } from "./cluster.js";

const { seek, advance, read, release, commit } = ReadService.method;

const system = useSystem({ flags: ["--allow-target", "127.0.0.1:*"] });
const memory = useCluster(system, { clusterId: "memory" });
const alone = useCluster(system, { clusterId: "alone", ownNats: true, store: "file" });

const on = (channel, more = {}) => ({ clusterId: "memory", channel, codec: "string", ...more });
const numbers = async (options, sdk = system.sdk) =>
  (await collect(sdk.subscribe(options))).map(({ value }) => Number(value));
const members = async (channel) => (await memory.channel(channel)).subscriptions ?? [];
const pending = async (channel) => (await members(channel)).reduce((sum, member) => sum + member.pending_count, 0);

/** Plans and reads as Spark does, until it has `count` messages. It commits nothing. */
async function take(source, from, count) {
  const taken = { values: [], end: from };
  while (taken.values.length < count) {
    const start = taken.end;
    const maxMessages = BigInt(count - taken.values.length);
    taken.end = (await system.rpc.call(advance, { source, start, maxMessages, wait: { seconds: 1n } })).end;
    const messages = await collect(system.rpc.stream(read, { source, range: { start, end: taken.end } }));
    taken.values.push(...messages.map(({ body }) => Number(Buffer.from(body.value))));
  }
  return taken;
}

describe("a channel as a queue", () => {
  test("a durable keeps its place, and what was not committed comes again", async () => {
    await memory.fill("work", 1, 100);
    const options = on("work", { durable: "d", from: 11 });
    expect(await numbers({ ...options, limit: 30 })).toEqual(range(11, 40));
    await until(async () => (await members("work")).every((member) => member.is_offline));
    for await (const batch of system.sdk.subscribe({ ...options, batchSize: 5 })) if (batch.length > 0) break;
    await until(async () => (await members("work")).every((member) => member.is_offline));
    expect(await numbers({ ...options, limit: 60 })).toEqual(range(41, 100));
    await until(async () => (await pending("work")) === 0);
  });

  test("the members of a queue group share the messages", async () => {
    await memory.fill("shared", 0, 0);
    const readers = [1, 2].map(() =>
      listen(system.sdk, on("shared", { queueGroup: "g", from: "latest", ackWait: "1h" })),
    );
    await Promise.all(readers.map(({ ready }) => ready));
    await memory.fill("shared", 1, 400);
    await until(async () => readers[0].values.length + readers[1].values.length >= 400 && !(await pending("shared")));
    await Promise.all(readers.map((reader) => reader.stop()));
    expect(sorted(readers.flatMap(({ values }) => values))).toEqual(range(1, 400));
    expect(readers.map(({ values }) => values.length > 0)).toEqual([true, true]);
    await until(async () => (await members("shared")).length === 0);
  });

  test("messages held beyond their ack wait are neither repeated nor acknowledged", async () => {
    await memory.fill("slow", 1, 10);
    const source = on("slow", { durable: "d", durableSettings: { ackWait: { seconds: 1n } } });
    const first = await take(source, (await system.rpc.call(seek, { source })).start, 10);
    const sent = async () => (await memory.server.monitor("serverz")).out_msgs;
    const before = await sent();
    await until(async () => (await sent()) >= before + 10);
    expect(await pending("slow")).toBe(10);
    await memory.fill("slow", 11, 12);
    const second = await take(source, first.end, 2);
    expect([...first.values, ...second.values]).toEqual(range(1, 12));
    await system.rpc.call(commit, { cursor: first.end });
    await until(async () => (await pending("slow")) === 2);
    await system.rpc.call(release, { cursor: second.end });
  });

  test.each([{ durable: "d" }, { queueGroup: "g" }])(
    "a parked queue leaves its group, and comes back: %j",
    async (names) => {
      const channel = `parked.${Object.keys(names)}`;
      await memory.fill(channel, 1, 20);
      const source = on(channel, { ...names, durableSettings: { ackWait: { seconds: 3600n } } });
      const first = await take(source, (await system.rpc.call(seek, { source })).start, 5);
      await system.rpc.call(release, { cursor: first.end, keepForReplay: true });
      await until(async () => (await members(channel)).every((member) => member.is_offline));
      await system.rpc.call(commit, { cursor: first.end });
      const rest = await take(source, first.end, 15);
      expect(rest.values).toEqual(range(6, 20));
      await system.rpc.call(release, { cursor: rest.end });
    },
  );

  test("a run under a horizon takes a backlog larger than the window, and ends", async () => {
    await memory.fill("run", 1, 25);
    const source = on("run", { durable: "d", durableSettings: { maxInFlight: 10 } });
    let { start } = await system.rpc.call(seek, { source });
    let horizon = { case: "untilNow", value: true };
    const seen = [];
    for (;;) {
      const next = await system.rpc.call(advance, { source, start, horizon, settlement: Settlement.COMMIT });
      if (next.end.token === start.token) break;
      seen.push(...(await collect(system.rpc.stream(read, { source, range: { start, end: next.end } }))));
      [start, horizon] = [next.end, { case: "until", value: next.until }];
    }
    expect(seen.map(({ sequence }) => Number(sequence))).toEqual(range(1, 25));
    await system.rpc.call(release, { cursor: start });
  });

  test("a small newest message does not open the window to a backlog of large ones", async () => {
    await memory.fill("uneven", 1, 5, (i) => String(i).padEnd(i < 5 ? 500_000 : 0));
    const listener = listen(system.sdk, on("uneven", { durable: "d" }));
    await listener.ready;
    const [{ max_inflight: window }] = (await members("uneven")).filter((member) => member.is_durable);
    await listener.stop();
    expect(window).toBe(34);
  });

  test("a window larger than the queue loses nothing, and does not wait for the ack wait", async () => {
    const { sdk } = await system.replica("--queue-size", "1MiB");
    await memory.fill("large", 1, 60, (i) => String(i).padEnd(100_000));
    expect(await numbers(on("large", { durable: "d", ackWait: "1h", limit: 60 }), sdk)).toEqual(range(1, 60));
  });
});

describe("faults", () => {
  test("messages that were handed back are still owed after a subscription that ended before they came", () => {
    const custody = new Custody(Infinity);
    const receive = (sequence) => custody.receive({ sequence, nanos: 0n, payload: new Uint8Array() });
    range(6, 9).map(receive);
    custody.handBack([]);
    custody.renew();
    expect(custody.next).toBe(6);
    receive(6);
    custody.pass(
      () => true,
      () => undefined,
    );
    expect(custody.next).toBe(7);
  });

  test("what a killed bridge held comes again", async () => {
    const { bridge, sdk } = await system.replica();
    await memory.fill("killed", 1, 10);
    const options = on("killed", { durable: "d", ackWait: "1s" });
    const doomed = listen(sdk, { ...options, autoCommit: false });
    await until(() => doomed.values.length === 10);
    await bridge.child.kill();
    await doomed.stop();
    expect(sorted(await numbers({ ...options, limit: 10 }))).toEqual(range(1, 10));
  });

  test("held messages are not repeated after the restart of a file store and its NATS", async () => {
    await alone.fill("held", 1, 10);
    const options = { natsUrl: alone.server.url, clusterId: "alone", channel: "held", durable: "d", ackWait: "1h" };
    const listener = listen(system.sdk, { ...options, autoCommit: false });
    await until(() => listener.values.length === 10);
    await alone.server.restart();
    await alone.fill("held", 11, 20);
    await until(() => listener.values.length >= 20, "the rest", 90_000);
    await listener.stop();
    expect(listener.values.map(Number)).toEqual(range(1, 20));
  });

  test("a re-created channel is reported, and old commits do not acknowledge its messages", async () => {
    await memory.fill("again", 1, 5);
    const source = on("again", { durable: "lenient", tolerateDataLoss: true });
    const old = await take(source, (await system.rpc.call(seek, { source })).start, 5);
    const strict = listen(system.sdk, on("again", { durable: "strict" }));
    const idle = listen(system.sdk, on("again", { durable: "idle", from: "latest" }));
    await idle.ready;
    await until(() => strict.values.length === 5);
    // The bridge must find the new channel with messages in it, and not while it is still empty.
    system.bridge.child.process.kill("SIGSTOP");
    await memory.server.restart();
    await memory.fill("again", 11, 18);
    system.bridge.child.process.kill("SIGCONT");
    await expectFailure(strict.done, "DATA_LOSS", /re-created/);
    await expectFailure(idle.done, "DATA_LOSS", /re-created/);
    const fresh = await take(source, old.end, 8);
    expect(fresh.values).toEqual(range(11, 18));
    await system.rpc.call(commit, { cursor: old.end });
    await system.rpc.call(release, { cursor: fresh.end });
    expect(await numbers(on("again", { durable: "lenient", limit: 8 }))).toEqual(range(11, 18));
  });
});
