import { scratchFolder } from "../scripts/rig/child.js";
import { compile } from "../scripts/rig/jvm.js";
import { SparkDriver } from "../scripts/rig/spark.js";
import { mavenFile } from "../scripts/rig/tools.js";
import { type Contender, type Outcome, race, ratio } from "./measure.js";
import { sdkRead } from "./sdk.js";
import { type Data, DURABLE, type Stage } from "./stage.js";

type Job = (code: string, data: Data) => Pick<Contender, "run" | "clientCpu">;

const GATHERED = 50_000;
const BATCH_READ = `frame = read(stream=stream)
observed = __import__("pyspark.sql").sql.Observation()
frame.observe(observed, F.count(F.lit(1)).alias("rows")).write.format("noop").mode("append").save()
observed.get["rows"]`;
const streamingRead = (options: string): string =>
  `query = drain(read_stream(stream=stream${options}).writeStream.format("noop").option("checkpointLocation", checkpoint))
sum(report["numInputRows"] for report in progress(query))`;
const fetchOnDriver = (perJob: number): string =>
  `spark._jvm.Baselines.fetchOnDriver(spark._jsparkSession, url, stream, "${DURABLE}", messages, ${perJob})`;
const ROWS = `frame = spark.range(messages).selectExpr(f"concat('{stream}.', id % 100) AS subject", f"binary(repeat('x', {bytes})) AS value")`;

async function startSpark({ bridge, nats }: Stage): Promise<Job> {
  const jnats = await mavenFile("io.nats:jnats:2.21.4");
  const jars = [jnats, await compile("4", ["bench/Baselines.java"], [jnats])];
  const conf = { "spark.nats.bridge": bridge.address, "spark.driver.memory": "3g", "spark.test.logLevel": "ERROR" };
  const driver = await SparkDriver.start("4", { optimise: true, jars, conf });
  return (code, data) => ({
    run: () => driver.run<number>(code, { ...data, url: nats.url, checkpoint: scratchFolder() }),
    clientCpu: () => driver.run<number>("spark._jvm.Baselines.cpuSeconds()"),
  });
}

export async function sparkReads(stage: Stage, bytes: number): Promise<Outcome> {
  const data = await stage.filled(stage.data("READ", bytes, bytes > 1024 ? 400_000 : 2_000_000));
  const { messages, label } = data;
  const job = await startSpark(stage);
  const figures = await race(stage.bridge, stage.runs, [
    { name: `Spark batch read, ${label}`, messages, ...job(BATCH_READ, data) },
    { name: `Spark streaming read, ${label}`, messages, ...job(streamingRead(""), data) },
    sdkRead(stage, { ...data, label: `${label}, beside Spark` }),
  ]);
  const verdicts = ["batch", "streaming"].map((kind, i) =>
    ratio(`Spark ${kind} read / SDK, ${label}`, figures[i], figures[2], 0.6),
  );
  return { figures, verdicts };
}

export async function sparkQueueReads(stage: Stage, bytes: number): Promise<Outcome> {
  const data = await stage.filled(stage.data("QUEUE", bytes, bytes > 1024 ? 100_000 : 500_000));
  const few = await stage.filled(stage.data("FEW", bytes, 10_000));
  const { label } = data;
  const job = await startSpark(stage);
  const figures = await race(stage.bridge, stage.runs, [
    {
      ...stage.acking(data),
      name: `Spark durable read, ${label}`,
      ...job(streamingRead(`, durable="${DURABLE}"`), data),
    },
    {
      ...stage.acking(few),
      name: `jnats on the driver, a job for each fetch, ${label}`,
      ...job(fetchOnDriver(100), few),
    },
    {
      ...stage.acking(data),
      name: `jnats on the driver, a job for 50,000, ${label}`,
      ...job(fetchOnDriver(GATHERED), data),
    },
  ]);
  const verdicts = [
    ratio(`Spark durable / jnats, a job for each fetch, ${label}`, figures[0], figures[1], 3),
    ratio(`Spark durable / jnats, a job for 50,000, ${label}`, figures[0], figures[2], 3),
  ];
  return { figures, verdicts };
}

export async function sparkWrites(stage: Stage, bytes: number): Promise<Outcome> {
  const [data, few] = [stage.data("WRITE", bytes, bytes > 1024 ? 100_000 : 500_000), stage.data("FEW", bytes, 50_000)];
  const job = await startSpark(stage);
  const figures = await race(stage.bridge, stage.runs, [
    {
      ...stage.writing(data),
      name: `Spark write, ${data.label}`,
      ...job(`${ROWS}\nwrite(frame, stream=stream)\nmessages`, data),
    },
    {
      ...stage.writing(few),
      name: `jnats, one blocking publish a row, ${data.label}`,
      ...job(`${ROWS}\nspark._jvm.Baselines.publishEachRow(frame._jdf, url)\nmessages`, few),
    },
  ]);
  return { figures, verdicts: [ratio(`Spark write / blocking publish, ${data.label}`, figures[0], figures[1], 10)] };
}
