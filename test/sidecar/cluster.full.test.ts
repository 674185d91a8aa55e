import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { startArtemis } from "../../scripts/rig/artemis.js";
import { scratchFolder } from "../../scripts/rig/child.js";
import { compile } from "../../scripts/rig/jvm.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { until } from "../../scripts/rig/until.js";
import { processesOf, sidecarsOf } from "../support/processes.js";
import { folderText, SPARK_LINES } from "../support/spark.js";
import { range, sorted, useSystem } from "../support/system.js";

const system = useSystem({
  config:
    'no_auth_user: open\nauthorization { users: [{ user: open, password: x }, { user: job, password: "hunter2" }] }',
});
const amqp = {};
beforeAll(async () => {
  amqp.port = (await startArtemis()).port;
});

/** Notes each run of each batch in a file. Batch 1 then waits, until the file "go" is there, and is read again. */
const QUERY = `import json, os
def handle(frame, batch):
    for _ in range(2 if batch == 1 else 1):
        with open(f"{folder}/runs", "a") as runs:
            runs.write(json.dumps([batch, sorted(column(frame, "int(value)"))]) + "\\n")
        until(lambda: batch != 1 or os.path.exists(f"{folder}/go"))
source = read_stream(durable="d", codec="string", maxMessagesPerTrigger=30, minPartitions=2, **options)
query = each_batch(source, handle, f"{folder}/checkpoint").trigger(availableNow=True).start()`;

describe.each(SPARK_LINES)("with no bridge named, and executors in a JVM of their own, on Spark %s", (line) => {
  let driver: SparkDriver;
  const start = async (more) => {
    const conf = { "spark.test.logLevel": "INFO" };
    driver = await SparkDriver.start(line, { master: "local-cluster[1,6,1024]", conf, ...more });
  };
  const nats = () => ({ natsUrl: system.nats.url, natsUser: "job", natsPassword: "hunter2" });
  beforeAll(async () => start({ jars: [await compile(line, ["test/jvm/Jobs.java", "test/jvm/SidecarJobs.java"])] }));
  afterAll(() => driver.child.kill());

  /** Starts QUERY on a new work queue, and returns once it waits in batch 1. */
  async function pausedJob(more) {
    const stream = await system.filled(100, { config: { retention: "workqueue" } });
    const variables = { folder: scratchFolder(), options: { stream, ...nats(), ...more } };
    const file = join(variables.folder, "runs");
    const runs = () => (existsSync(file) ? readFileSync(file, "utf8").split("\n").slice(0, -1).map(JSON.parse) : []);
    await driver.run(QUERY, variables);
    await until(() => runs().length === 2, "the second batch", 120_000);
    const expectEachOnce = async () => {
      await driver.run("assert query.awaitTermination(120)");
      for (const [, rows] of runs().filter(([batch]) => batch === 1)) expect(rows).toEqual(range(31, 60));
      expect([...new Map(runs()).values()].flat()).toEqual(range(1, 100));
      await until(async () => (await system.state(stream)).messages === 0, "the last acknowledgements");
    };
    return { variables, go: () => writeFileSync(join(variables.folder, "go"), ""), expectEachOnce };
  }

  test("writes, and reads a log and a durable, through one sidecar in each JVM that shows no secret", async () => {
    const [stream, checkpoint] = [await system.stream(), scratchFolder()];
    const [log, queue, plan] = await driver.run(
      `write(spark.range(1, 2001).selectExpr("string(id) AS value"), stream=stream, subjects=f"{stream}.n", **nats)
seen = []
source = read_stream(stream=stream, durable="d", codec="string", **nats)
query = drain(each_batch(source, lambda frame, _: seen.extend(column(frame, "value")), checkpoint))
[column(read(stream=stream, codec="string", minPartitions=3, **nats), "value"), seen, query._jsq.explainInternal(True)]`,
      { stream, checkpoint, nats: nats() },
    );
    expect([sorted(log), sorted(queue)]).toEqual([range(1, 2000), range(1, 2000)]);
    const sidecars = sidecarsOf(driver.child);
    expect(new Set(sidecars.map(({ parent }) => parent)).size).toBe(2);
    expect(sidecars.map(({ pid }) => readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0").length)).toEqual([3, 3]);
    expect(driver.child.stderr.match(/so each JVM starts its own/g)).toHaveLength(1);
    const environments = sidecars.map(({ pid }) => readFileSync(`/proc/${pid}/environ`, "latin1"));
    const shown = [plan, folderText(checkpoint), driver.child.stderr, ...environments];
    expect(shown.filter((text) => /hunter2|PRIVATE KEY|Bearer/.test(text))).toEqual([]);
    expect(folderText(checkpoint)).toContain('"replica":"sidecar"');
  });

  test('an unchanged format("nats") job runs', async () => {
    const [stream, copy] = [await system.filled(20), await system.stream()];
    await driver.run(
      `server = {"nats.host": "127.0.0.1", "nats.port": port}
source = spark.readStream.format("nats").options(**server, **{"nats.stream.name": stream, "nats.stream.subjects": f"{stream}.>"}).load()
drain(source.selectExpr(f"'{copy}.x'", "dateTime", "content").writeStream.format("nats").options(checkpointLocation=checkpoint, **server))`,
      { stream, copy, port: system.nats.port, checkpoint: scratchFolder() },
    );
    await until(async () => (await system.state(copy)).messages === 20, "the copies");
    expect(sorted(await system.texts(copy))).toEqual(range(1, 20));
  });

  test("the DStream and RDD interfaces run", async () => {
    const [stream, copy] = [await system.stream(), await system.stream()];
    await system.fill(stream, 10, { subject: () => `${stream}.x` });
    const variables = { url: system.nats.url, stream, copy, port: amqp.port };
    await driver.run(
      `write(spark.range(1, 11).selectExpr("string(id) AS value"), address=stream, amqpUrl=f"127.0.0.1:{port}")
jobs = spark._jvm.Jobs
jobs.open()
spark._jvm.SidecarJobs.build(url, stream, copy, port)
jobs.start()`,
      variables,
    );
    const seen = await driver.run(`import json
until(lambda: [len(json.loads(jobs.seen()).get(name, [])) for name in ("events", "amqp")] == [10, 10])
json.loads(jobs.seen())`);
    await until(async () => (await system.state(copy)).messages === 10, "the copies", 90_000);
    const past = await driver.run("jobs.stop()\nlist(spark._jvm.SidecarJobs.past(url, stream))");
    expect([seen.events, seen.amqp, past, await system.texts(copy)].map(sorted)).toEqual(Array(4).fill(range(1, 10)));
  });

  test("killed sidecars are started again, and the batch that they cut short has the same rows", async () => {
    const job = await pausedJob({ ackWait: "3s" });
    const killed = sidecarsOf(driver.child).map(({ pid }) => pid);
    for (const pid of killed) process.kill(pid, "SIGKILL");
    job.go();
    await job.expectEachOnce();
    const fresh = () => sidecarsOf(driver.child).filter(({ pid }) => !killed.includes(pid));
    await until(() => fresh().length === 2, "two new sidecars");
    expect(killed).toHaveLength(2);
  });

  test("a killed driver leaves no process, and the next one gives each message once", async () => {
    const job = await pausedJob({ exclusive: true, ackWait: "10m" });
    process.kill(await driver.run("spark._jvm.java.lang.ProcessHandle.current().pid()"), "SIGKILL");
    await until(
      () => processesOf(driver.child).every(({ pid }) => pid === driver.child.pid),
      "the rest to end",
      90_000,
    );
    await driver.child.kill();
    job.go();
    await start({ master: "local-cluster[1,2,1024]" });
    await driver.run(QUERY, job.variables);
    await job.expectEachOnce();
  });

  test("a driver that ends by itself leaves no process", async () => {
    expect(sidecarsOf(driver.child)).toHaveLength(1);
    driver.child.process.stdin.end();
    await until(() => processesOf(driver.child).length === 0, "every process to end", 90_000);
  });
});
