import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { compile } from "../../scripts/rig/jvm.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { until } from "../../scripts/rig/until.js";
import { currentTier } from "../../scripts/tier.js";

export const SPARK_LINES = currentTier().sparkLines;

/** A PySpark driver for the enclosing suite, pointed at the system's bridge through the Spark setting. */
export function useSpark(line, system, options = {}) {
  let jars: string[] | undefined;
  const spark = {
    run: (code, variables) => spark.driver.run(code, variables),
    /** Ends the driver as a crash would, and starts another. */
    async restart(changes = {}) {
      await spark.driver?.child.kill();
      const conf = { "spark.nats.bridge": system.bridge.address, ...options.conf };
      jars ??= options.sources && [await compile(line, options.sources)];
      spark.driver = await SparkDriver.start(line, { ...options, conf, jars, ...changes });
    },
  };
  beforeAll(() => spark.restart());
  afterAll(() => spark.driver?.child.kill());
  return spark;
}

/** Waits until a query has taken its place in its source. */
export function subscribed(checkpoint) {
  return until(() => existsSync(join(checkpoint, "sources/0/start")), "the query to subscribe", 120_000);
}

/** Everything in a folder's files, as one text. */
export function folderText(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return paths.flatMap((path) => (statSync(path).isFile() ? readFileSync(path, "latin1") : [])).join("\n");
}

/** A driver with the jobs of test/jvm, whose executors run in a JVM of their own. Each receiver takes a core. */
export function useJobs(line, system, options = {}) {
  const sources = ["test/jvm/Jobs.java", "test/jvm/SettingJobs.java", "test/jvm/ScalaJobs.scala"];
  for (const name of ["Amqp", "Logimethods", "NatsConnector"])
    sources.push(`test/jvm/${name}JavaJob.java`, `test/jvm/${name}ScalaJob.scala`);
  const spark = useSpark(line, system, { master: "local-cluster[1,14,1024]", sources, ...options });
  const call = (method, ...args) =>
    spark.run(`spark._jvm.${method.includes(".") ? "" : "Jobs."}${method}(*args)`, { args });
  const seen = async () => JSON.parse(await call("seen"));
  /** Waits until each named stream has at least so many items, and returns what all have. */
  const gathered = (counts) =>
    until(
      async () => {
        const items = await seen();
        return Object.entries(counts).every(([name, count]) => items[name]?.length >= count) && items;
      },
      `${JSON.stringify(counts)} items`,
      90_000,
    );
  return { spark, call, seen, gathered };
}

let marks = 0;

/** The connector's warnings in the driver's log while `work` ran. A mark at each end shows that the log has caught up. */
export async function warningsDuring(spark, work) {
  const mark = async () => {
    const text = `mark ${++marks}.`;
    await spark.run('spark._jvm.org.slf4j.LoggerFactory.getLogger("Test").warn(text)', { text });
    await until(() => spark.driver.child.stderr.includes(text));
    return text;
  };
  const start = await mark();
  await work();
  await mark();
  const { stderr } = spark.driver.child;
  const lines = stderr.slice(stderr.indexOf(start)).split("\n");
  return lines.filter((text) => /WARN (Bridge\w+|Planner|Settler|\w+Metrics|Warnings):/.test(text));
}
