import { describe, expect, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { formatTime } from "../../../src/parsing/time.js";
import { collect, expectFailure, fixture, listen, range, useSystem } from "../../support/system.js";
import { useCluster } from "./cluster.js";

const { seek, advance, split, read } = ReadService.method;
const LIMITS = `channels {
  "small.>": { max_msgs: 10 }
  "brief.>": { max_age: "1s" }
  "idle.>": { max_inactivity: "1s" }
}`;

const system = useSystem({ flags: ["--allow-target", "127.0.0.1:*"] });
const files = useCluster(system, { clusterId: "files", store: "file", limits: LIMITS });
const memory = useCluster(system, { clusterId: "memory" });
const alone = useCluster(system, { clusterId: "alone", ownNats: true, store: "file", limits: "max_channels: 1" });

const on = (channel, more = {}) => ({ clusterId: "files", channel, codec: "string", ...more });
const numbers = async (options) => (await collect(system.sdk.read(options))).map(({ value }) => Number(value));
const batches = async (options) => {
  const all = [];
  for await (const batch of system.sdk.read(options)) all.push(batch);
  return all;
};
const total = (list, key) => list.reduce((sum, batch) => sum + batch[key], 0);
const sequences = async (source, bounds) =>
  (await collect(system.rpc.stream(read, { source, range: bounds }))).map(({ sequence }) => Number(sequence));
const whole = (source) => system.rpc.call(seek, { source, end: { at: { case: "text", value: "latest" } } });

describe("a channel as a log", () => {
  test("a later scan of one query ends where the first did, and a small batch waits", async () => {
    const source = { clusterId: "files", channel: "shared" };
    const request = { source, end: { at: { case: "text", value: "latest" } } };
    await files.fill("shared", 1, 3);
    const { start, latest } = await system.rpc.call(seek, { ...request, wantLatest: true });
    await files.fill("shared", 4, 6);
    const scan = async (narrowing) =>
      sequences(
        source,
        await system.rpc
          .call(seek, { ...request, source: { ...source, narrowing }, snapshot: [latest] })
          .then(({ start, end }) => ({ start, end })),
      );
    expect([await scan({}), await scan({ minSequence: 5n })]).toEqual([[1, 2, 3], []]);
    const next = async (minMessages) => (await system.rpc.call(advance, { source, start, minMessages })).end;
    expect(await next(7n)).toEqual(start);
    expect(await sequences(source, { start, end: await next(6n) })).toEqual(range(1, 6));
  });

  test("it is read in order, from every position", async () => {
    await files.fill("places", 1, 1500);
    await files.fill("places", 1501, 3000);
    const all = await collect(system.sdk.read(on("places")));
    expect(all.map(({ subject, sequence, value }) => `${subject} ${sequence} ${value}`)).toEqual(
      range(1, 3000).map((i) => `places ${i} ${i}`),
    );
    const [{ timestamp }] = await collect(
      system.rpc.stream(read, {
        source: on("places"),
        range: await whole({ ...on("places"), narrowing: { minSequence: 1501n, endSequence: 1502n } }),
      }),
    );
    const time = formatTime(timestamp.seconds * 1_000_000_000n + BigInt(timestamp.nanos));
    expect(await numbers(on("places", { from: time, to: 1504 }))).toEqual([1501, 1502, 1503]);
    expect(await numbers(on("places", { from: 1499, to: time }))).toEqual([1499, 1500]);
    expect(await numbers(on("places", { from: "1h", to: 3 }))).toEqual([1, 2]);
    expect(await numbers(on("places", { from: "last" }))).toEqual([3000]);
    expect(await numbers(on("places", { from: "latest" }))).toEqual([]);
    await expectFailure(
      system.sdk.read(on("places", { from: 3002 })),
      "POSITION_OUT_OF_RANGE",
      /ends at sequence 3000/,
    );
    const early = await whole({ ...on("places"), narrowing: { minSequence: 1499n, endTime: timestamp } });
    expect(await sequences(on("places"), early)).toEqual([1499, 1500]);
  });

  test("splits cover a range, and batches keep to their limit", async () => {
    await files.fill("pieces", 1, 100);
    const source = on("pieces");
    const bounds = await whole(source);
    const { splits } = await system.rpc.call(split, { source, range: bounds, minSplits: 3 });
    const pieces = await Promise.all(splits.map((piece) => sequences(source, piece)));
    expect([pieces.length, pieces.flat()]).toEqual([3, range(1, 100)]);
    const { end, lag } = await system.rpc.call(advance, { source, start: bounds.start, maxMessages: 30n });
    expect([await sequences(source, { start: bounds.start, end }), lag]).toEqual([range(1, 30), 70n]);
    expect((await system.rpc.call(advance, { source, start: bounds.end })).end).toEqual(bounds.end);
  });

  test("messages that grow from tiny to large all arrive", async () => {
    await files.fill("sizes", 1, 200, (i) => String(i).padEnd(i > 150 ? 500_000 : 0));
    expect(await numbers(on("sizes"))).toEqual(range(1, 200));
  });

  test("an empty channel reads as empty, and can be followed", async () => {
    expect(await numbers(on("fresh"))).toEqual([]);
    const listener = listen(system.sdk, on("fresh", { from: "latest" }));
    await listener.ready;
    await files.fill("fresh", 1, 200);
    await until(() => listener.values.length === 200);
    await listener.stop();
    expect(listener.values.map(Number)).toEqual(range(1, 200));
  });

  test("silence is not taken for emptiness where that cannot be proven", async () => {
    const options = { natsUrl: alone.server.url, clusterId: "alone", channel: "only" };
    await expectFailure(system.sdk.read(options), "BROKER_REFUSED", /too many channels.*_NATS_BRIDGE\.fence/);
    const follower = listen(system.sdk, options);
    await follower.ready;
    await follower.stop();
  });

  test("a stored cursor still names its channel and its place", async () => {
    const { clusterId, channel, next, token } = fixture("stan-1/cursor.json");
    await files.fill(channel, 1, 5);
    const source = { clusterId, channel };
    const { start } = await system.rpc.call(seek, { source, start: { at: { case: "sequence", value: BigInt(next) } } });
    // Only the time of the fifth message differs, which makes this another channel than the stored one.
    expect(start.token.replace(/\d+$/, "")).toBe(token.replace(/\d+$/, ""));
    await expectFailure(system.rpc.call(advance, { source, start: { token } }), "DATA_LOSS", /re-created/);
    await expectFailure(system.rpc.call(advance, { source: on("other"), start: { token } }), "INVALID_CURSOR");
  });
});

describe("losses", () => {
  test("limits that overran the reader fail it, or are counted", async () => {
    await files.fill("small.a", 1, 5);
    const bounds = await whole(on("small.a"));
    const resume = (await batches(on("small.a"))).at(-1).cursor;
    await files.fill("small.a", 6, 40);
    const gone = /no longer has sequences 6 to 30/;
    await expectFailure(system.sdk.read(on("small.a", { resume })), "DATA_LOSS", gone);
    await expectFailure(system.sdk.subscribe(on("small.a", { resume })), "DATA_LOSS", gone);
    await expectFailure(system.rpc.call(advance, { source: on("small.a"), start: bounds.end }), "DATA_LOSS", gone);
    await expectFailure(system.rpc.call(split, { source: on("small.a"), range: bounds }), "DATA_LOSS", /1 to 5/);
    const rest = await batches(on("small.a", { resume, failOnDataLoss: false }));
    expect([total(rest, "lost"), total(rest, "length")]).toEqual([25, 10]);
    const source = on("small.a", { tolerateDataLoss: true });
    const { end } = await system.rpc.call(advance, { source, start: bounds.end, maxMessages: 4n });
    const { splits, losses } = await system.rpc.call(split, { source, range: { start: bounds.end, end } });
    expect([losses.lost, await sequences(source, splits[0])]).toEqual([25n, range(31, 34)]);
    expect(await numbers(on("small.a"))).toEqual(range(31, 40));
  });

  test("a range whose messages have all expired is lost, not empty", async () => {
    const listener = listen(system.sdk, on("brief.a", { from: 1, limit: 1, failOnDataLoss: false }));
    await listener.ready;
    const { start } = await system.rpc.call(seek, {
      source: on("brief.a"),
      start: { at: { case: "text", value: "1" } },
    });
    const end = await until(async () => {
      await files.fill("brief.a", 1, 3);
      const found = await whole(on("brief.a"));
      return !found.warnings.length && found.end;
    });
    await listener.stop();
    await until(async () => (await files.channel("brief.a")).msgs === 0);
    await expectFailure(sequences(on("brief.a"), { start, end }), "DATA_LOSS", /no longer has sequences 1 to/);
  });

  test("a channel that inactivity deleted is not taken for its successor", async () => {
    const holder = listen(system.sdk, on("idle.a"));
    await holder.ready;
    await files.fill("idle.a", 1, 5);
    const resume = await until(async () => {
      const found = await batches(on("idle.a"));
      return total(found, "length") === 5 && found.at(-1).cursor;
    });
    await holder.stop();
    await until(async () => !(await files.channels()).includes("idle.a"));
    const successor = listen(system.sdk, on("idle.a"));
    await successor.ready;
    await files.fill("idle.a", 11, 18);
    await expectFailure(system.sdk.read(on("idle.a", { resume })), "DATA_LOSS", /re-created/);
    const rest = await batches(on("idle.a", { resume, failOnDataLoss: false }));
    expect([total(rest, "interruptions"), total(rest, "length")]).toEqual([1, 8]);
    await successor.stop();
  });
});

describe("restarts", () => {
  test("a follower goes on after the restart of a file store and its NATS, and leaves no client", async () => {
    await alone.fill("only", 1, 20);
    const listener = listen(system.sdk, { natsUrl: alone.server.url, clusterId: "alone", channel: "only" });
    await until(() => listener.values.length === 20);
    await alone.server.restart();
    await alone.fill("only", 21, 40);
    await until(() => listener.values.length >= 40, "the rest", 90_000);
    await listener.stop();
    expect(listener.values.map(Number)).toEqual(range(1, 40));
    await until(async () => (await alone.clients()) === 0);
  });

  test("a follower notices the restart of a memory store, even if the new channel is longer", async () => {
    await memory.fill("lost", 1, 5);
    const [strict, lenient] = [true, false].map((failOnDataLoss) =>
      listen(system.sdk, { clusterId: "memory", channel: "lost", failOnDataLoss }),
    );
    await until(() => strict.values.length + lenient.values.length === 10);
    await memory.server.restart();
    await memory.fill("lost", 11, 20);
    await expectFailure(strict.done, "DATA_LOSS", /re-created/);
    await until(() => lenient.values.length >= 15, "the new channel", 90_000);
    await lenient.stop();
    expect(lenient.values.map(Number)).toEqual([...range(1, 5), ...range(11, 20)]);
  });

  test("reading has left no client or subscription behind", async () => {
    await until(async () => (await files.clients()) === 0);
    expect((await files.server.monitor("serverz")).subscriptions).toBe(0);
  });
});
