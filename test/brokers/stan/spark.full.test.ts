import { expect, onTestFinished, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { until } from "../../../scripts/rig/until.js";
import { page } from "../../docs/pages.js";
import { useJobs } from "../../support/spark.js";
import { collect, range, sorted, useSystem } from "../../support/system.js";
import { useCluster } from "./cluster.js";

const clusterId = "test-cluster";
const system = useSystem();
const cluster = useCluster(system, { clusterId, store: "file" });
const { spark, call, gathered } = useJobs("4", system, {
  master: "local[5]",
  sources: ["test/jvm/Jobs.java", "test/jvm/StanJobs.java"],
});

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
  await call("open");
  onTestFinished(() => call("stop"));
  await call("StanJobs.relay", clusterId, "old,moved");
  await call("StanJobs.durable", clusterId, "tasks");
  await call("start");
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
