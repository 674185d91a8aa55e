import { join } from "node:path";
import { expect, test } from "vitest";
import { Child, run, scratchFolder } from "../../scripts/rig/child.js";
import { quickSparkJvm } from "../../scripts/rig/class-archive.js";
import { freePort } from "../../scripts/rig/ports.js";
import { connectorJar, pySpark, sparkConnectClient } from "../../scripts/rig/tools.js";
import { range, sorted, useSystem } from "../support/system.js";

const JOB = `import sys
from pyspark.sql import SparkSession
port, jar, bridge, source, target, checkpoint = sys.argv[1:]
spark = SparkSession.builder.remote(f"sc://127.0.0.1:{port}").getOrCreate()
spark.addArtifacts(jar)
sink = {"bridge": bridge, "stream": target, "subjects": f"{source}=>{target}"}
spark.read.format("nats-bridge").options(bridge=bridge, stream=source).load().write.format("nats-bridge").options(**sink).mode("append").save()
queue = spark.readStream.format("nats-bridge").options(bridge=bridge, stream=source, durable="d").load()
queue.writeStream.format("nats-bridge").options(checkpointLocation=checkpoint, **sink).trigger(availableNow=True).start().awaitTermination()`;

const system = useSystem();

test("under Spark Connect, with the jar as an artifact, a batch and a streaming copy succeed", async () => {
  const [{ home, env }, port] = [await pySpark("4"), await freePort()];
  const settings = [
    `connect.grpc.binding.port=${port}`,
    "connect.grpc.binding.address=127.0.0.1",
    "ui.enabled=false",
    `driver.extraJavaOptions=${quickSparkJvm("4")}`,
    "driver.host=127.0.0.1",
  ];
  const args = ["--master", "local[2]", ...settings.flatMap((setting) => ["--conf", `spark.${setting}`])];
  const main = ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer", "spark-internal"];
  const server = new Child("bash", [join(home, "bin/spark-submit"), ...args, ...main], { env, cwd: scratchFolder() });
  await server.waitFor(/Spark Connect server started/, 120_000);
  const [source, target] = [await system.filled(20), await system.stream()];
  const given = [String(port), await connectorJar(), system.bridge.address, source, target, scratchFolder()];
  await run("python3", ["-c", JOB, ...given], { env: { ...env, PYTHONPATH: await sparkConnectClient() } });
  expect(sorted(await system.texts(target))).toEqual(range(1, 20).flatMap((i) => [i, i]));
  expect((await system.consumer(source, "d")).num_ack_pending).toBe(0);
});
