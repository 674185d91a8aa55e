import { expect, onTestFinished, test } from "vitest";
import { PublishService } from "../../../gen/natsbridge/v1/publish_pb.js";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { until } from "../../../scripts/rig/until.js";
import { page } from "../../docs/pages.js";
import { useJobs } from "../../support/spark.js";
import { collect, range, sorted, useSystem } from "../../support/system.js";
import { useCluster } from "./cluster.js";

const clusterId = "test-cluster";
const system = useSystem();
const cluster = useCluster(system, { clusterId, store: "file" });
const late = useCluster(system, { clusterId: "late", store: "file" });
const later = useCluster(system, { clusterId: "later", store: "file" });
const { spark, call, gathered } = useJobs("4", system, {
  master: "local[5]",
  sources: ["test/jvm/Jobs.java", "test/jvm/StanJobs.java"],
});

/** Builds a job and starts it. It stops with the test. */
async function start(...steps) {
  await call("open");
  onTestFinished(() => call("stop"));
  for (const [method, ...args] of steps) await call(`StanJobs.${method}`, ...args);
  await call("start");
}

const queues = (count) =>
  until(async () => (await system.bridge.metric("natsbridge_queues")) === count, "the receivers", 60_000);

test("a batch query reads a channel in parallel, and writes to another", async () => {
  await cluster.fill("in", 1, 300);
  const partitions = await spark.run(
    `
    frame = read(clusterId=cluster, channel="in", codec="string", minPartitions=3).where("sequence > 100")
    write(frame.select("value"), clusterId=cluster, channel="out")
    frame.rdd.getNumPartitions()`,
    { cluster: clusterId },
  );
  expect([partitions, sorted(await cluster.received("out", 200))]).toEqual([3, range(101, 300)]);
});

test("a streaming query reads a durable, and goes on from it", async () => {
  const run = () =>
    spark.run(
      `
      seen = []
      frame = read_stream(clusterId=cluster, channel="jobs", durable="d", maxInFlight=20, codec="string")
      drain(each_batch(frame, lambda batch, _: seen.extend(column(batch, "value")), checkpoint))
      seen`,
      { cluster: clusterId, checkpoint: scratchFolder() },
    );
  await cluster.fill("jobs", 1, 30);
  expect(sorted(await run())).toEqual(range(1, 30));
  await cluster.fill("jobs", 31, 35);
  expect(sorted(await run())).toEqual(range(31, 35));
});

test("the manual's recipe copies a channel into JetStream, once", async () => {
  const [, recipe] = /```python\n([\s\S]*?)```/.exec(page("docs/nats-streaming.md"));
  await cluster.fill("orders", 1, 50);
  await spark.run(recipe);
  await cluster.fill("orders", 51, 60);
  await system.jsm.streams.update("ORDERS", { duplicate_window: 3600e9 });
  await spark.run(`import shutil\nshutil.rmtree("orders-copy")\n${recipe}`);
  expect(sorted(await system.texts("ORDERS"))).toEqual(range(1, 60));
});

test("the fluent API uses channels where no stream takes the subject, also through an outage", async () => {
  const stream = await system.stream({ subjects: ["moved", "copy.moved"] });
  await system.fill(stream, 2, { subject: () => "moved" });
  await cluster.fill("old", 1, 3);
  await cluster.fill("tasks", 1, 10);
  const streams = await system.sdk.streams();
  await start(["relay", clusterId, "old,moved"], ["durable", clusterId, "tasks"]);
  expect(sorted((await gathered({ tasks: 8 })).tasks)).toEqual(range(3, 10));
  expect(sorted(await cluster.received("copy.old", 3))).toEqual([1, 2, 3]);
  await until(async () => (await system.texts(stream, { subjects: "copy.moved" })).length === 2);
  expect((await cluster.channel("tasks")).subscriptions).toMatchObject([{ queue_name: "kept:group" }]);

  await cluster.server.child.kill();
  await expect(call("StanJobs.relay", clusterId, "old")).rejects.toThrow(/has answered before/);
  await cluster.server.restart();
  await cluster.fill("old", 4, 5);
  const copies = async () => await collect(system.sdk.read({ clusterId, channel: "copy.old", codec: "string" }));
  await until(async () => new Set((await copies()).map(({ value }) => value)).size === 5, "the copies", 90_000);
  expect((await system.sdk.streams()).map(({ name }) => name)).toEqual(streams.map(({ name }) => name));
  expect(await cluster.channels()).not.toContain("copy.moved");
});

test("the fluent API warns of a missing cluster only if no stream holds a subject", async () => {
  const stream = await system.stream();
  await call("open");
  onTestFinished(() => call("stop"));
  await call("StanJobs.publisher", "rewriting-sink", `${stream}.=>unheld.`);
  for (const [id, subject] of Object.entries({ quiet: `${stream}.x`, loud: "unheld" })) {
    await call("StanJobs.publisher", `${id}-sink`, subject);
    await call("StanJobs.durable", `${id}-source`, subject);
  }
  const warned = () =>
    [...spark.driver.child.stderr.matchAll(/cluster "(\w+-\w+)" answers. Using/g)].map(([, id]) => id);
  await until(() => warned().includes("loud-source"), "the warning");
  expect(warned()).toEqual(["rewriting-sink", "loud-sink", "loud-source"]);
});

test("a receiver's subjects are trimmed", async () => {
  await cluster.fill("padded", 1, 2);
  await start(["receive", "padded", clusterId, " padded ", "", 1]);
  expect(await gathered({ padded: 2 })).toEqual({ padded: ["1", "2"] });
});

test("a setting that is null is not set", async () => {
  await cluster.fill("unset", 1, 2);
  await start(["unset", clusterId, "unset"]);
  expect(await gathered({ unset: 2 })).toEqual({ unset: ["1", "2"] });
});

test("startAtSequence beyond the end gets new messages, from a channel, its durable and a stream", async () => {
  const stream = await system.filled(2, { subject: () => "short.stream", config: { subjects: ["short.stream"] } });
  await cluster.fill("short", 1, 2);
  await start(
    ["receive", "log", clusterId, "short", "", 1000],
    ["receive", "durable", clusterId, "short", "d", 1000],
    ["receive", "stream", clusterId, "short.stream", "", 1000],
  );
  // A log's reader shows nowhere when it has taken its place, so messages keep coming until each has one.
  let last = 2;
  const seen = await until(
    async () => {
      await cluster.fill("short", ++last, last);
      await system.fill(stream, 1, { from: last, subject: () => "short.stream" });
      const items = await gathered({});
      return ["log", "durable", "stream"].every((name) => items[name]?.length) && items;
    },
    "a message for each receiver",
    30_000,
  );
  for (const items of Object.values(seen)) expect(Number(items[0])).toBeGreaterThan(2);
});

test("a job that starts during an outage returns to its channel, and later jobs get what it left in a stream", async () => {
  await late.fill("events", 1, 3);
  await late.server.child.kill();
  await queues(0);
  await start(
    ["feed", "late", "events"],
    ["receive", "all", "late", "events", "", 1],
    ["receive", "new", "late", "events", "", 0],
  );
  await queues(3);
  await system.sdk.diagnose();
  system.nc.publish("feed.events", "4");
  await gathered({ all: 1, new: 1 });

  await late.server.restart();
  await late.fill("events", 5, 5);
  await gathered({ all: 5, new: 2 });
  system.nc.publish("feed.events", "6");
  expect(sorted(await late.received("events", 5))).toEqual([1, 2, 3, 5, 6]);
  const seen = await gathered({ all: 6, new: 3 });
  expect([sorted(seen.all), sorted(seen.new)]).toEqual([range(1, 6), [4, 5, 6]]);
  await call("stop");

  await start(["receive", "later", "late", "events", "d", 3]);
  expect(sorted((await gathered({ later: 4 })).later)).toEqual([3, 4, 5, 6]);
  expect(spark.driver.child.stderr).toMatch(/WARN .*"events" is read from its channel, and from a stream/);
});

test("a durable that is made during an outage misses neither its fallback's messages nor the channel's while it is stopped", async () => {
  // The bridge must not have met this cluster, as a new sidecar has not.
  await later.server.child.kill();
  const streamSetup = { findBySubject: true, create: true, fallbackFor: "later" };
  const messages = ["1", "2"].map((text) => ({ subject: "kept", body: { case: "payload", value: Buffer.from(text) } }));
  await system.rpc.call(PublishService.method.publish, { sink: { streamSetup }, messages });
  await start(["receive", "during", "later", "kept", "d", 0]);
  expect(sorted((await gathered({ during: 2 })).during)).toEqual([1, 2]);
  await call("stop");

  await later.server.restart();
  await later.fill("kept", 3, 4);
  await start(["receive", "after", "later", "kept", "d", 0]);
  await until(async () => (await gathered({})).after?.includes("4"), "the channel's messages", 60_000);
  expect((await gathered({})).after).toContain("3");
});
