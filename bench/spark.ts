import { scratchFolder } from "../scripts/rig/child.js";
import { compile } from "../scripts/rig/jvm.js";
import { SparkDriver } from "../scripts/rig/spark.js";
import { mavenFile } from "../scripts/rig/tools.js";
import { type Contender, type Outcome, ratio, type Verdict } from "./measure.js";
import { bySize, type Data, DURABLE, type Stage } from "./stage.js";

type Job = (code: string, data: Data) => Pick<Contender, "run" | "clientCpu">;

const BATCH_READ = `frame = read(stream=stream)
observed = __import__("pyspark.sql").sql.Observation()
frame.observe(observed, F.count(F.lit(1)).alias("rows")).write.format("noop").mode("append").save()
observed.get["rows"]`;
const streamingRead = (options: string): string =>
  `query = drain(read_stream(stream=stream${options}).writeStream.format("noop").option("checkpointLocation", checkpoint))
sum(report["numInputRows"] for report in progress(query))`;
const FETCH_IN_TASKS = `columns = read(stream=stream)._jdf.schema()
spark._jvm.Baselines.fetchInTasks(spark._jsparkSession, columns, url, stream, "${DURABLE}", messages)`;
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
  const data = await stage.filled(stage.data("READ", bytes, bySize(bytes, 1_000_000, 200_000)));
  const { messages, label } = data;
  const job = await startSpark(stage);
  const durable = `, durable="${DURABLE}"`;
  const figures = await stage.race([
    { name: `Spark log, batch, ${label}`, messages, ...job(BATCH_READ, data) },
    { name: `Spark log, streaming, ${label}`, messages, ...job(streamingRead(""), data) },
    { ...stage.acking(data), name: `Spark durable, ${label}`, ...job(streamingRead(durable), data) },
    {
      ...stage.acking(data, "by the bridge"),
      name: `Spark durable, exclusive, ${label}`,
      ...job(streamingRead(`${durable}, exclusive=True`), data),
    },
    { ...stage.acking(data), name: `jnats in tasks, ${label}`, ...job(FETCH_IN_TASKS, data) },
  ]);
  const [batch, streaming, shared, exclusive, jnats] = figures;
  const verdicts: Verdict[] = [
    ratio(`Spark log, batch / jnats in tasks, ${label}`, batch, jnats, bySize(bytes, 4, 2)),
    ratio(`Spark log, streaming / jnats in tasks, ${label}`, streaming, jnats, bySize(bytes, 4, 2)),
    ratio(`Spark durable / jnats in tasks, ${label}`, shared, jnats, bySize(bytes, 1.5, 1)),
    ratio(`The same with exclusive, ${label}`, exclusive, jnats),
    { measure: `Peak bridge memory beside Spark, ${label}`, value: shared.bridgePeakMiB, unit: " MiB", atMost: 256 },
  ];
  return { figures, verdicts };
}

export async function sparkWrites(stage: Stage, bytes: number): Promise<Outcome> {
  const [data, few] = [stage.data("WRITE", bytes, bySize(bytes, 500_000, 100_000)), stage.data("FEW", bytes, 50_000)];
  const job = await startSpark(stage);
  const figures = await stage.race([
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
  const measure = `Spark write / blocking publish, ${data.label}`;
  return { figures, verdicts: [ratio(measure, figures[0], figures[1], bySize(bytes, 12, 3.5))] };
}
