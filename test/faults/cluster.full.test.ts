import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { scratchFolder } from "../../scripts/rig/child.js";
import { startCluster } from "../../scripts/rig/nats.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { range, sorted } from "../support/system.js";

/** More bytes than every buffer between NATS and a reader, so that a reader that stops is in mid-range. */
const COUNT = 10_000;
const ALL = range(1, COUNT);

describe("three NATS nodes, two bridges, and executors in their own JVM", () => {
  const rig = {};
  const stream = "BIG";
  const info = () =>
    until(() =>
      rig.jsm.streams.info(stream).then(
        (found) => found.cluster.leader && found,
        () => undefined,
      ),
    );
  const killLeader = async () => rig.nodes[Number((await info()).cluster.leader.slice(1))].child.kill();
  const killBusyBridge = async (gauge) => {
    const busy = await Promise.all(rig.bridges.map((bridge) => bridge.metric(gauge)));
    expect(Math.max(...busy)).toBeGreaterThan(0);
    await rig.bridges[busy.indexOf(Math.max(...busy))].child.kill();
  };
  const FAULTS = [
    ["the stream's leader", killLeader],
    ["the bridge in use", () => killBusyBridge("natsbridge_open_streams")],
  ];

  beforeAll(async () => {
    rig.nodes = await startCluster();
    const urls = rig.nodes.map(({ url }) => url);
    rig.nc = await rig.nodes[0].connect({ servers: urls });
    rig.jsm = await rig.nc.jetstreamManager({ timeout: 2000 });
    rig.bridges = [
      await BridgeProcess.start(["--nats", urls.join()]),
      await BridgeProcess.start(["--nats", urls.join()]),
    ];
    const addresses = rig.bridges.map(({ address }) => address).join();
    rig.sdk = connect(addresses, { retryTimeout: "60s" });
    await until(() => rig.jsm.streams.add({ name: stream, subjects: ["big"], num_replicas: 3 }).catch(() => undefined));
    await rig.sdk.publish(
      ALL.map((i) => ({ subject: "big", id: String(i), value: String(i).padEnd(4000) })),
      { stream, codec: "string" },
    );
    rig.spark = await SparkDriver.start("4", {
      master: "local-cluster[1,2,1024]",
      conf: { "spark.nats.bridge": addresses, "spark.task.maxFailures": "1" },
    });
  });
  afterEach(async () => {
    for (const part of [...rig.nodes, ...rig.bridges]) if (!part.child.alive) await part.restart();
    await until(
      async () => (await info()).cluster.replicas.every(({ current, offline }) => current && !offline),
      "the replicas",
      90_000,
    );
  });
  afterAll(() => {
    rig.sdk?.close();
    return rig.nc?.close();
  });

  test.each(FAULTS)(
    "the SDK reads a log complete, in order and once, when %s is killed in mid-range",
    async (_, fault) => {
      const seen = [];
      for await (const batch of rig.sdk.read({ stream, codec: "string" })) {
        if (seen.length === 0) await fault();
        for (const { value } of batch.messages) seen.push(Number(value));
      }
      expect(seen).toEqual(ALL);
    },
  );

  test.each(FAULTS)("so does Spark, with no task failure, when %s is killed", async (_, fault) => {
    const folder = scratchFolder();
    const reading = rig.spark.run(
      `def gated(rows):
    import os, time
    for row in rows:
        if row.sequence == 1:
            open(f"{folder}/reading", "w").close()
            while not os.path.exists(f"{folder}/killed"):
                time.sleep(0.02)
        yield int(row.value)
read(stream=stream, codec="string", retryTimeout="60s").select("sequence", "value").coalesce(1).rdd.mapPartitions(gated).collect()`,
      { stream, folder },
    );
    await Promise.race([reading, until(() => existsSync(join(folder, "reading")), "the task", 120_000)]);
    await fault();
    writeFileSync(join(folder, "killed"), "");
    expect(await reading).toEqual(ALL);
  });

  test.each([FAULTS[0], ["the bridge that holds it", () => killBusyBridge("natsbridge_buffered_bytes")]])(
    "a queue on Spark loses nothing when %s is killed",
    async (name, fault) => {
      const durable = name.replace(/\W/g, "");
      await rig.spark.run(
        `seen, gate, waiting = set(), Event(), Event()
def handle(frame, batch):
    if batch == 2:
        waiting.set()
        gate.wait(120)
    seen.update(column(frame, "sequence"))
source = read_stream(stream=stream, durable=durable, ackWait="3s", maxMessagesPerTrigger=1000, retryTimeout="60s")
query = each_batch(source, handle, checkpoint).start()
until(waiting.is_set, query)`,
        { stream, durable, checkpoint: scratchFolder() },
      );
      await fault();
      expect(
        sorted(
          await rig.spark.run(`gate.set()\nuntil(lambda: len(seen) == ${COUNT}, query)\nquery.stop()\nlist(seen)`),
        ),
      ).toEqual(ALL);
    },
  );
});
