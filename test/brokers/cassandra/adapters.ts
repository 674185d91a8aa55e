// Jobs that were written for Eventuate's own adapters.
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { akkaJars } from "../../../scripts/rig/akka.js";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { compile } from "../../../scripts/rig/jvm.js";
import { buildRelease, releasesAtHand } from "../../../scripts/rig/released.js";
import { SparkDriver } from "../../../scripts/rig/spark.js";
import { ROOT } from "../../../scripts/rig/tools.js";
import { until } from "../../../scripts/rig/until.js";
import { folderText } from "../../support/spark.js";
import { blobOf, EPOCH, encode, READER, type Tables } from "./tables.js";

const SOURCES = ["CassandraJobs.java", "EventuateJavaJob.java", "EventuateScalaJob.scala", "StoredMappers.java"];

/** A driver with the jobs for event logs. Each receiver takes a core. */
export async function startDriver(line, conf = {}) {
  const akka = await akkaJars(line);
  const job = await compile(
    line,
    SOURCES.map((name) => `test/jvm/${name}`),
    akka,
  );
  return SparkDriver.start(line, {
    jars: [job, ...akka],
    master: "local[5]",
    conf: { "spark.default.parallelism": "3", ...conf },
  });
}

/** The one stream header, and the one string, that Java's serialization writes for a text. */
const javaSerialized = (text) => Buffer.from([0xac, 0xed, 0, 5, 0x74, 0, text.length, ...Buffer.from(text)]);

export function adapterSuite(rig, line) {
  let spark: SparkDriver;
  let log: Awaited<ReturnType<Tables["log"]>>;
  const config = (more = "") => `
    akka.actor.serializers.texts = "EventuateJavaJob$Texts"
    akka.actor.allow-java-serialization = on
    eventuate.log.cassandra {
      contact-points = [localhost], default-port = ${rig.cassandra.port}, read-consistency = LOCAL_ONE
      username = ${READER.user}, password = ${READER.password}, table-prefix = app
    }
    ${more}`;
  const batch = (from, text = config()) =>
    spark.run("list(spark._jvm.EventuateJavaJob.batch(spark._jsc, *args))", { args: [text, log.id, from] });
  const useBridge = ({ address }) =>
    spark.run('for conf in (spark.conf, spark._jsc.sc().conf()): conf.set("spark.nats.bridge", address)', { address });

  beforeAll(async () => {
    const conf = { "spark.serializer": "org.apache.spark.serializer.KryoSerializer" };
    spark = line === "4" ? rig.spark : await startDriver(line, conf);
    await useBridge(rig.system.bridge);
    const id = `site${line[0]}_orders`;
    log = await rig.tables.log([], { id, table: `eventuate.app_${id}` });
    const bare = encode({ 1: encode({ 1: 1, 2: javaSerialized("first") }) });
    log.blobOf = (sequence) => (sequence === 1 ? bare : blobOf(sequence, `e${sequence}`, 700));
    await log.write(3);
  });
  afterAll(() => spark === rig.spark || spark?.child.kill());

  test("eventBatch gives Scala every field, with payloads from the job's Akka serializers", async () => {
    expect(await spark.run("spark._jvm.EventuateScalaJob.batch(*args)", { args: [config(), log.id, EPOCH] })).toBe(
      "first Placed:e2 Placed:e3",
    );
  });

  test("eventBatch gives Java the same, from 0, and nothing from beyond the end", async () => {
    const rest = "A, Some(delivery), Some(1), Some(EventId(A,1))";
    expect(await batch(0)).toEqual([
      "[1, first, , None, 0, , None, None, None, 0, 0, true]",
      `[2, Placed:e2, émetteur, Some(order-2), ${EPOCH + 2}, ${rest}, A2, 3, true]`,
      `[3, Placed:e3, émetteur, None, ${EPOCH + 3}, ${rest}, A3, 2, true]`,
    ]);
    expect(await batch(50)).toEqual([]);
  });

  test("a wrong keyspace and a missing serializer are each named", async () => {
    await expect(batch(1, config("eventuate.log.cassandra.keyspace = hidden"))).rejects.toThrow(
      /no event log in hidden.app_/,
    );
    await expect(batch(2, config().replace(/.*Texts"/, ""))).rejects.toThrow(
      /Message \d .* Akka's serializer 700 failed/,
    );
  });

  test.each(releasesAtHand().slice(1, 2))("the bridge of %s, which lacks some fields, is refused", async (commit) => {
    const { cli } = await buildRelease(commit);
    const old = await BridgeProcess.start(["--nats", rig.system.nats.url, "--allow-target", "localhost:*"], { cli });
    onTestFinished(() => Promise.all([old.child.kill(), useBridge(rig.system.bridge)]));
    await useBridge(old);
    await expect(batch(1)).rejects.toThrow(/Upgrade the bridge to 0.2.0/);
  });

  test("the mappers that a DStream checkpoint stored still run", async () => {
    const file = join(ROOT, "test/fixtures/mappers-1/mappers.ser");
    expect(await spark.run("list(spark._jvm.StoredMappers.restore(file))", { file })).toEqual([
      "DurableEvent(Placed:payload,,None,Set(),0,VectorTime(),,,5,None,None,None)",
      ...["body", "payload", "body", "payload"],
    ]);
  });

  test("eventStream finds its endpoint's log, waits for a start beyond its end, and stores no secret", async () => {
    const checkpoint = scratchFolder();
    await spark.run(
      `jvm = spark._jvm
streaming = jvm.org.apache.spark.streaming.api.java.JavaStreamingContext(spark._jsc, jvm.org.apache.spark.streaming.Duration(300))
streaming.checkpoint(checkpoint)`,
      { checkpoint },
    );
    const java = (more) =>
      spark.run('jvm.EventuateJavaJob.stream(streaming, config, "orders")', { config: config(more) });
    await expect(java()).rejects.toThrow(/set spark.nats.eventuateEndpointId .* LevelDB .* eventuate.app_orders/);
    await java(`eventuate.endpoint.id = site${line[0]}`);
    const logged = spark.child.stderr.length;
    await spark.run(
      `spark._jsc.sc().conf().set("spark.nats.eventuateEndpointId", endpoint)
jvm.EventuateScalaJob.streams(streaming.ssc(), config, "orders", 6)
streaming.start()`,
      { config: config("eventuate.endpoint.id = other"), endpoint: `site${line[0]}` },
    );
    const seen = (count) =>
      until(
        async () => {
          const lines = await spark.run("list(jvm.EventuateJavaJob.SEEN.toArray())");
          return lines.length >= count && lines;
        },
        `${count} events`,
        120_000,
      );
    await seen(5);
    await log.write(4);
    const lines = await seen(15);
    await spark.run("streaming.stop(False)");
    const of = (name) => lines.filter((text) => text.startsWith(name)).map((text) => Number(text.split(" ")[1]));
    expect([of("all"), of("java"), of("ahead")]).toEqual([log.sequences, log.sequences.slice(1), [6, 7]]);
    expect(spark.child.stderr.slice(logged)).not.toContain("Restarting receiver");
    const stored = await spark.run(
      `import glob
codec = jvm.org.apache.spark.io.CompressionCodec.createCodec(spark._jsc.sc().conf())
path = sorted(glob.glob(checkpoint + "/checkpoint-*[0-9]"))[-1]
bytes(codec.compressedInputStream(jvm.java.io.FileInputStream(path)).readAllBytes()).decode("latin1")`,
    );
    expect(stored).toContain("EventuateJavaJob$Texts");
    expect(stored + folderText(checkpoint) + spark.child.stderr).not.toContain(READER.password);
  });
}
