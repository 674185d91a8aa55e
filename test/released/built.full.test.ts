import { readdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { Child, run, scratchFolder } from "../../scripts/rig/child.js";
import { compile } from "../../scripts/rig/jvm.js";
import { freePort } from "../../scripts/rig/ports.js";
import { buildRelease, releasesAtHand } from "../../scripts/rig/released.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { CLI, connectorJar } from "../../scripts/rig/tools.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { embeddedFlags, startEmbedded } from "../support/embedded.js";
import { collect, expectFailure, jsonLines, range, rawClient, sorted, useSystem } from "../support/system.js";

const values = (messages) => messages.map(({ value }) => Number(value));
const numbered = (subject, first, last) =>
  range(first, last).map((i) => ({ subject, value: String(i), id: String(i) }));
const DRAIN = `seen = []
def handle(frame, _):
    batch = column(frame, "int(value)")
    if fail and batch:
        raise RuntimeError("the batch fails")
    seen.extend(batch)
drain(each_batch(read_stream(codec="string", **options), handle, checkpoint))
seen`;

describe.each(releasesAtHand())("release %s", (commit) => {
  const system = useSystem();
  const release = {};
  const sdkOf = (client, address) => {
    const sdk = client(address);
    onTestFinished(() => sdk.close());
    return sdk;
  };
  beforeAll(async () => {
    Object.assign(release, await buildRelease(commit));
    release.connect = (await import(release.sdk)).connect;
    release.today = await SparkDriver.start("4", {
      jars: [await compile("4", ["test/jvm/CassandraJobs.java"])],
      conf: {
        "spark.cassandra.connection.host": "127.0.0.1",
        "spark.cassandra.connection.port": `${await freePort()}`,
      },
    });
    release.spark = await SparkDriver.start("4", {
      connector: release.jar,
      conf: { "spark.nats.bridge": system.bridge.address },
    });
  });

  afterAll(() => Promise.all([release.today?.child.kill(), release.spark?.child.kill()]));

  test("its SDK publishes, reads, subscribes and gets its errors from today's bridge", async () => {
    const [sdk, stream] = [sdkOf(release.connect, system.bridge.address), await system.stream()];
    const place = { stream, codec: "string" };
    await sdk.publish(numbered(`${stream}.a`, 1, 5), place);
    expect(await sdk.publish(numbered(`${stream}.a`, 1, 3000), place)).toEqual({
      published: 3000,
      duplicates: 5,
      lastSequence: 3000n,
    });
    expect(values(await collect(sdk.read({ ...place, from: 11, to: 21 })))).toEqual(range(11, 20));
    expect(values(await collect(sdk.subscribe({ ...place, limit: 3000 })))).toEqual(range(1, 3000));
    expect(values(await collect(sdk.subscribe({ ...place, durable: "d", limit: 3000 })))).toEqual(range(1, 3000));
    expect((await system.consumer(stream, "d")).num_ack_pending).toBe(0);
    const onReady = () => system.nc.publish("core", "7");
    expect(values(await collect(sdk.subscribe({ subjects: "core", codec: "string", limit: 1, onReady })))).toEqual([7]);
    expect((await sdk.streams()).map(({ name }) => name)).toContain(stream);
    expect((await sdk.diagnose()).map(({ check, failure }) => failure ?? check)).toEqual([
      "credentials",
      "nats",
      "jetstream",
    ]);
    await expectFailure(sdk.read({ stream, codec: "double" }), "MALFORMED_PAYLOAD");
  });

  test("its command line works with today's bridge, and today's takes all its flags", async () => {
    const old = (...args) => run(process.execPath, [release.cli, ...args, "--bridge", system.bridge.address]);
    const place = ["--stream", "CLI", "--codec", "int"];
    const args = [release.cli, "publish", ...place, "--create-stream", "cli", "--bridge", system.bridge.address];
    const publishing = new Child(process.execPath, args);
    publishing.process.stdin.end('{"subject":"cli","value":7}');
    expect(await publishing.exited).toBe(0);
    expect(jsonLines(await old("read", ...place))).toMatchObject([{ subject: "cli", value: 7 }]);
    expect(jsonLines(await old("subscribe", ...place, "--durable", "d", "--count", "1"))).toMatchObject([{ value: 7 }]);
    expect([await old("streams"), await old("doctor")].join()).toMatch(/CLI.*JetStream answers/s);

    const flagsIn = async (program) =>
      (await import(program))
        .createProgram()
        .commands.flatMap((command) =>
          command.options.map(({ long, required, envVar }) => `${command.name()} ${long} ${required} ${envVar}`),
        );
    expect(await flagsIn("../../src/cli/program.js")).toEqual(
      expect.arrayContaining(await flagsIn(join(release.cli, "../program.js"))),
    );
  });

  test("its jar reads, streams and writes through today's bridge", async () => {
    const [stream, copy] = [await system.filled(500), await system.stream()];
    await release.spark.run('write(read(stream=stream), stream=copy, subjects=f"{stream}=>{copy}")', { stream, copy });
    expect(sorted(await system.texts(copy))).toEqual(range(1, 500));
    for (const options of [{ stream }, { stream, durable: "d", maxMessagesPerTrigger: 200 }])
      expect(await release.spark.run(DRAIN, { options, checkpoint: scratchFolder(), fail: false })).toEqual(
        range(1, 500),
      );
    await until(async () => (await system.consumer(stream, "d")).num_ack_pending === 0);
  });

  describe("as the bridge of today's clients", () => {
    const isFirst = commit.startsWith("9e3fe06");
    const tooOld = (option) => new RegExp(`too old for the option ${option}.*Upgrade the bridge to 0.2.0 or later`);
    const old = {};
    const spark = (code, variables) => release.today.run(code, { bridge: old.bridge.address, ...variables });
    const startOld = () => BridgeProcess.start(["--nats", system.nats.url], old.options);
    beforeAll(async () => {
      old.options = { cli: release.cli };
      old.bridge = await startOld();
    });
    afterAll(() => old.bridge?.child.kill());

    test("the SDK publishes, reads and subscribes", async () => {
      const [sdk, stream] = [sdkOf(connect, old.bridge.address), await system.stream()];
      const place = { stream, codec: "string" };
      await sdk.publish(numbered(`${stream}.a`, 1, 50), place);
      expect(values(await collect(sdk.read({ ...place, from: 11, to: 21 })))).toEqual(range(11, 20));
      for (const more of [{}, { durable: "d", exclusive: false, maxInFlight: 20 }])
        expect(values(await collect(sdk.subscribe({ ...place, ...more, limit: 50 })))).toEqual(range(1, 50));
      expect(await system.consumer(stream, "d")).toMatchObject({ num_ack_pending: 0, config: { max_ack_pending: 20 } });
      const onReady = () => system.nc.publish("core", "7");
      const core = sdk.subscribe({ subjects: "core", codec: "string", limit: 1, onReady });
      expect(values(await collect(core))).toEqual([7]);
    });

    test("the jar reads, streams and writes, and gives both sides of a join one queue", async () => {
      const [stream, copy] = [await system.filled(50), await system.stream()];
      const write =
        'write(read(stream=stream, bridge=bridge), stream=copy, subjects=f"{stream}=>{copy}", bridge=bridge)';
      await spark(write, { stream, copy });
      expect(sorted(await system.texts(copy))).toEqual(range(1, 50));
      for (const more of [{}, { durable: "d" }]) {
        const options = { stream, bridge: old.bridge.address, maxMessagesPerTrigger: 30, ...more };
        expect(await spark(DRAIN, { options, checkpoint: scratchFolder(), fail: false })).toEqual(range(1, 50));
      }
      const join = `seen = []
left, right = [read_stream(stream=stream, durable="both", codec="string", bridge=bridge).select("value") for _ in "ab"]
drain(each_batch(left.join(right, "value"), lambda frame, _: seen.extend(column(frame, "int(value)")), checkpoint))
seen`;
      expect(sorted(await spark(join, { stream, checkpoint: scratchFolder() }))).toEqual(range(1, 50));
    });

    test("an event log is read from its stream, though the job has Cassandra's settings", async () => {
      const count = 'spark._jvm.CassandraJobs.count(spark._jsc, stream, bridge, "")';
      expect(await spark(count, { stream: await system.filled(3) })).toBe(3);
    });

    test("an option of the second release is obeyed by it, and refused with the first before anything is done", async () => {
      const sdk = sdkOf(connect, old.bridge.address);
      const calls = {
        streamMaxAge: () =>
          sdk.publish(numbered("aged", 1, 1), {
            stream: "AGED",
            createStream: "aged",
            codec: "string",
            streamMaxAge: "1h",
          }),
        "(bucket|history)": () =>
          sdk.publish([{ key: "k", value: "v" }], { bucket: "B", createBucket: true, history: 2, codec: "string" }),
      };
      const keys = () => spark('column(read(bucket="B", bridge=bridge), "key")');
      if (isFirst) {
        for (const [option, call] of Object.entries(calls))
          await expectFailure(call(), "BRIDGE_TOO_OLD", tooOld(option));
        await expectFailure(sdk.diagnose({ stream: "S" }), "BRIDGE_TOO_OLD", tooOld("stream"));
        await expect(keys()).rejects.toThrow(tooOld("bucket"));
        await expect(system.jsm.streams.info("AGED")).rejects.toThrow("not found");
      } else {
        for (const call of Object.values(calls)) await call();
        expect(await keys()).toEqual(["k"]);
        const alter = `spark.conf.set("spark.sql.catalog.old", "io.natsbridge.spark.NatsCatalog")
spark.conf.set("spark.sql.catalog.old.bridge", bridge)
spark.sql("ALTER TABLE old.streams.AGED SET TBLPROPERTIES ('comment' = 'a')")
spark.sql("ALTER TABLE old.streams.AGED SET TBLPROPERTIES ('streamMaxAge' = '2h')")`;
        await expect(spark(alter)).rejects.toThrow(tooOld("streamMaxAge"));
        expect((await system.jsm.streams.info("AGED")).config.max_age).toBe(3600e9);
      }
    });

    test("a newer option or call is refused, until the bridge at that address is upgraded", async () => {
      const bridge = await startOld();
      onTestFinished(() => bridge.child.kill());
      const rpc = rawClient(bridge.address);
      onTestFinished(() => rpc.close());
      const source = { stream: await system.filled(5) };
      const { start } = await rpc.call(ReadService.method.seek, { source });
      const advance = () => rpc.call(ReadService.method.advance, { source, start, minMessages: 9n });
      await expectFailure(advance(), "BRIDGE_TOO_OLD", tooOld("minOffsetsPerTrigger"));
      await expectFailure(rpc.call(InspectService.method.getVersion, {}), "BRIDGE_TOO_OLD", /Upgrade it to 0\.\d/);
      const follow = `query = each_batch(read_stream(**source, bridge=bridge, minOffsetsPerTrigger=9), lambda frame, _: frame.count(), checkpoint).start()
try:
    query.processAllAvailable()
finally:
    query.stop()`;
      const checkpoint = scratchFolder();
      const job = () => spark(follow, { source, bridge: bridge.address, checkpoint });
      await expect(job()).rejects.toThrow(tooOld("minOffsetsPerTrigger"));
      expect(readdirSync(join(checkpoint, "offsets"))).toEqual([]);

      old.options.cli = CLI;
      await bridge.restart();
      old.options.cli = release.cli;
      expect((await advance()).end).toEqual(start);
      await job();
    });
  });

  test("today's jar has every public class and method of its jar", async () => {
    const api = async (jar) => {
      const classes = (await run("jar", ["--list", "--file", jar]))
        .split("\n")
        .filter((path) => /^io\/natsbridge\/spark\/(compat\/.*|\w+)\.class$/.test(path))
        .map((path) => path.slice(0, -".class".length));
      const listing = await run("javap", ["-public", "-cp", jar, ...classes]);
      const found = [...listing.matchAll(/^public .*?(?:class|interface) ([\w.$]+)(.*)\{\n([^}]*)/gm)];
      const byName = new Map(found.map(([, name, rest, members]) => [name, { rest, members }]));
      // A method that has moved to a superclass still compiles and links.
      const membersOf = (name) => {
        const { rest, members } = byName.get(name) ?? {};
        return members === undefined
          ? []
          : [...members.split("\n"), ...membersOf(/^(?:<.*?>)? extends ([\w.$]+)/.exec(rest)?.[1])];
      };
      return [...byName.keys()].flatMap((name) => membersOf(name).map((member) => `${name}${member}`));
    };
    const released = await api(release.jar);
    expect(released.length).toBeGreaterThan(100);
    expect(await api(await connectorJar())).toEqual(expect.arrayContaining(released));
  });

  test("its query that reads one durable twice goes on with one queue", async () => {
    const stream = await system.filled(10, { config: { retention: "workqueue" } });
    const code = `seen = []
source = read_stream(stream=stream, durable="d", codec="string", bridge=bridge)
left, right = [source.where(f"subject LIKE '%.{side}'").select("value") for side in "ab"]
drain(each_batch(left.join(right, "value"), lambda frame, _: seen.extend(column(frame, "int(value)")), checkpoint))
seen`;
    const job = { stream, bridge: system.bridge.address, checkpoint: scratchFolder() };
    await release.spark.run(code, job);
    for (const side of "ab") await system.fill(stream, 20, { subject: () => `${stream}.${side}` });
    expect(sorted(await release.today.run(code, job))).toEqual(range(1, 20));
    await until(async () => (await system.state(stream)).messages === 0);
  });

  test("the data, cursors and checkpoints that it stored open today", async () => {
    const folder = scratchFolder();
    const before = await BridgeProcess.start(embeddedFlags(folder), { cli: release.cli });
    const oldSdk = sdkOf(release.connect, before.address);
    const place = { stream: "S", codec: "string" };
    const runs = [{}, { durable: "finished" }, { durable: "failed" }].map((more) => ({
      options: { stream: "S", ...more },
      checkpoint: scratchFolder(),
    }));
    const drain = (spark, { address }, { options, checkpoint }, fail = false) =>
      spark.run(DRAIN, { options: { ...options, bridge: address }, checkpoint, fail });
    await oldSdk.publish(numbered("s", 1, 3), { ...place, createStream: "s" });
    let resume: string | undefined;
    for await (const batch of oldSdk.read(place)) resume = batch.cursor;
    for (const finished of runs.slice(0, 2)) expect(await drain(release.spark, before, finished)).toEqual([1, 2, 3]);
    await expect(drain(release.spark, before, runs[2], true)).rejects.toThrow("the batch fails");
    await oldSdk.publish(numbered("s", 4, 5), place);
    await before.child.stop();

    const after = await startEmbedded(folder);
    const sdk = sdkOf(connect, after.address);
    expect(values(await collect(sdk.read(place)))).toEqual(range(1, 5));
    expect(values(await collect(sdk.read({ ...place, resume })))).toEqual([4, 5]);
    const seen = [];
    for (const stored of runs) seen.push(sorted(await drain(release.today, after, stored)));
    expect(seen).toEqual([[4, 5], [4, 5], range(1, 5)]);
  });
});
