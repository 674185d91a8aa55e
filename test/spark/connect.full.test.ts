import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Child, run, scratchFolder } from "../../scripts/rig/child.js";
import { quickSparkJvm } from "../../scripts/rig/class-archive.js";
import { freePort } from "../../scripts/rig/ports.js";
import { connectorJar, pySpark, sparkConnectClient } from "../../scripts/rig/tools.js";
import { collect, range, sorted, useSystem } from "../support/system.js";

const JOB = `import sys
from pyspark.sql import SparkSession
port, jar, bridge, source, target, checkpoint = sys.argv[1:]
spark = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").getOrCreate()
spark.addArtifacts(jar)
sink = {"bridge": bridge, "stream": target, "subjects": f"{source}=>{target}"}
spark.read.format("nats-bridge").options(bridge=bridge, stream=source).load().write.format("nats-bridge").options(**sink).mode("append").save()
queue = spark.readStream.format("nats-bridge").options(bridge=bridge, stream=source, durable="d").load()
queue.writeStream.format("nats-bridge").options(checkpointLocation=checkpoint, **sink).trigger(availableNow=True).start().awaitTermination()`;

const PIPELINE = `from pyspark import pipelines as dp
from pyspark.sql import SparkSession, functions as F
spark = SparkSession.active()
own = {"storage": "memory", "replicas": "1"}

@dp.table(name="nats.streams.COPY", format="nats-bridge", comment="Every reading",
          table_properties={"subjects": "copy.>", "pipelines.reset.allowed": "false", **own})
def copy():
    return spark.readStream.table("nats.streams.READINGS").selectExpr(
        "concat('copy.', subject) AS subject", "named_struct('n', int(string(value))) AS value", "string(sequence) AS id")

@dp.table(name="nats.buckets.last", table_properties={"history": "3", **own})
def last():
    return spark.readStream.table("nats.streams.READINGS").selectExpr("subject AS key", "string(value) AS value")

@dp.materialized_view(name="nats.buckets.once", table_properties={"truncatable": "true", "history": "5", "codec": "int"})
def once():
    counts = spark.read.table("nats.streams.READINGS").groupBy(F.col("subject").alias("key")).agg(F.count("*").alias("value"))
    return counts.where("value = 1")

@dp.materialized_view(name="nats.buckets.total", table_properties={"truncatable": "true"})
def total():
    return spark.read.table("nats.streams.READINGS").selectExpr("count(*) AS key", "named_struct('n', count(*), 'all', array(1)) AS value")`;

const system = useSystem();

/** Starts a Spark Connect server that ends with the test. Returns its port, and a way to run its client's Python. */
async function connectServer(flags = []) {
  const [{ home, env }, port] = [await pySpark("4"), await freePort()];
  const settings = [
    `connect.grpc.binding.port=${port}`,
    "connect.grpc.binding.address=127.0.0.1",
    "ui.enabled=false",
    "sql.shuffle.partitions=2",
    `driver.extraJavaOptions=${quickSparkJvm("4")}`,
    "driver.host=127.0.0.1",
  ];
  const args = ["--master", "local[2]", ...flags, ...settings.flatMap((setting) => ["--conf", `spark.${setting}`])];
  const main = ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"];
  const server = new Child("bash", [join(home, "bin/spark-submit"), ...args, ...main], { env, cwd: scratchFolder() });
  onTestFinished(() => server.kill());
  await server.waitFor(/Spark Connect server started/, 120_000);
  const client = { ...env, PYTHONPATH: await sparkConnectClient(), SPARK_REMOTE: `sc://127.0.0.1:${port}` };
  return { port, python: (...given) => run("python3", given, { env: client }) };
}

test("under Spark Connect, with the jar as an artifact, a batch and a streaming copy succeed", async () => {
  const { port, python } = await connectServer();
  const [source, target] = [await system.filled(20), await system.stream()];
  const given = [String(port), await connectorJar(), system.bridge.address, source, target, scratchFolder()];
  await python("-c", JOB, ...given);
  expect(sorted(await system.texts(target))).toEqual(range(1, 20).flatMap((i) => [i, i]));
  expect((await system.consumer(source, "d")).num_ack_pending).toBe(0);
});

test("a pipeline's second run appends to its streaming tables and replaces the rows of its views", async () => {
  const settings = [
    `spark.nats.bridge=${system.bridge.address}`,
    "spark.sql.catalog.nats=io.natsbridge.spark.NatsCatalog",
  ];
  const { python } = await connectServer([
    "--jars",
    await connectorJar(),
    ...settings.flatMap((setting) => ["--conf", setting]),
  ]);
  const folder = scratchFolder();
  const spec = {
    name: "readings",
    storage: `file://${scratchFolder()}`,
    libraries: [{ glob: { include: "tables.py" } }],
  };
  writeFileSync(join(folder, "spark-pipeline.yml"), JSON.stringify(spec));
  const runPipeline = (definitions) => {
    writeFileSync(join(folder, "tables.py"), definitions);
    return python("-m", "pyspark.pipelines.cli", "run", "--spec", join(folder, "spark-pipeline.yml"));
  };
  const entries = async (bucket, codec) =>
    Object.fromEntries((await collect(system.sdk.read({ bucket, codec }))).map(({ key, value }) => [key, value]));
  await system.stream({ name: "READINGS", subjects: ["a", "b", "c"] });
  const publish = (count, from) => system.fill("READINGS", count, { from, subject: (i) => "abac"[i - 1] });

  await publish(2, 1);
  await runPipeline(PIPELINE);
  expect(await entries("once", "int")).toEqual({ a: 1, b: 1 });
  await publish(2, 3);
  await runPipeline(PIPELINE);
  expect((await system.texts("COPY")).toSorted()).toEqual(range(1, 4).map((n) => `{"n":${n}}`));
  expect(await entries("last", "string")).toEqual({ a: "3", b: "2", c: "4" });
  expect(await entries("once", "int")).toEqual({ b: 1, c: 1 });
  expect(await entries("total", "json")).toEqual({ 4: { n: 4, all: [1] } });

  await expect(runPipeline(PIPELINE.replace('"history": "3"', '"history": "4"'))).rejects.toThrow(
    /has history "3", not "4"/,
  );
  await expect(runPipeline(PIPELINE.replace('F.count("*")', 'F.avg("sequence")'))).rejects.toThrow(/columns are fixed/);
});
