import { join } from "node:path";
import { createInterface } from "node:readline";
import { python } from "../../src/embedded/programs.js";
import { Child, scratchFolder } from "./child.js";
import { quickSparkJvm } from "./class-archive.js";
import { connectorJar, pySpark, ROOT, type SparkLine, sparkSubmit } from "./tools.js";

const REPLY_PREFIX = "reply ";

export interface SparkOptions {
  /** Default local[2]. With local-cluster[…], executors have their own JVMs. */
  master?: string;
  conf?: Record<string, string>;
  env?: Record<string, string>;
  /** Another build of the connector than this checkout's. */
  connector?: string;
  /** Jars of the job itself. */
  jars?: string[];
  /** Leave the JIT compiler at full strength, at the price of a slower start. */
  optimise?: boolean;
  /** A command that runs the driver's, such as one that enters a network namespace. */
  wrapper?: string[];
}

/** The spark-submit flags for a small job on loopback, with the connector given only through --jars. */
async function submitFlags(line: SparkLine, options: SparkOptions): Promise<string[]> {
  const { master = "local[2]", conf, optimise, connector, jars = [] } = options;
  const jvm = optimise ? "-XX:+UseParallelGC" : quickSparkJvm(line);
  const settings = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.session.timeZone": "UTC",
    "spark.driver.host": "127.0.0.1",
    "spark.local.dir": scratchFolder(),
    "spark.driver.extraJavaOptions": jvm,
    "spark.executor.extraJavaOptions": jvm,
    ...conf,
  };
  const pairs = Object.entries(settings).flatMap(([name, value]) => ["--conf", `${name}=${value}`]);
  return ["--master", master, "--jars", [connector ?? (await connectorJar()), ...jars].join(","), ...pairs];
}

/** Runs a job, named from the project's root, under stock spark-submit. */
export async function submit(line: SparkLine, [job, ...args]: string[], options: SparkOptions = {}): Promise<Child> {
  const { home, env } = await pySpark(line);
  const command = sparkSubmit(home, [...(await submitFlags(line, options)), join(ROOT, job), ...args]);
  return new Child(...command, { env: { ...env, ...options.env }, cwd: scratchFolder() });
}

/** A stock PySpark driver that runs the Python it is sent. spark_driver.py lists the names in scope. */
export class SparkDriver {
  private readonly waiting: Array<(reply: { value?: unknown; error?: string }) => void> = [];

  private constructor(readonly child: Child) {
    createInterface({ input: child.process.stdout }).on("line", (line) => {
      if (line.startsWith(REPLY_PREFIX)) this.waiting.shift()?.(JSON.parse(line.slice(REPLY_PREFIX.length)));
    });
    void child.exited.then(() => {
      for (const settle of this.waiting.splice(0)) settle({ error: `The driver ended:\n${child.stderr.slice(-3000)}` });
    });
  }

  static async start(line: SparkLine, options: SparkOptions = {}): Promise<SparkDriver> {
    // Python starts the JVM, not the other way round: spark-submit does not pass standard input on.
    const flags = (await submitFlags(line, options)).map((flag) => `'${flag}'`).join(" ");
    const env = { ...(await pySpark(line)).env, PYSPARK_SUBMIT_ARGS: `${flags} pyspark-shell`, ...options.env };
    const script = join(ROOT, "scripts/rig/spark_driver.py");
    const [command, ...args] = [...(options.wrapper ?? []), python(), script];
    const driver = new SparkDriver(new Child(command, args, { env, cwd: scratchFolder() }));
    await driver.run("spark.version");
    return driver;
  }

  /** Runs Python with `variables` set, and returns the value of its last line. */
  run<T = unknown>(code: string, variables: Record<string, unknown> = {}): Promise<T> {
    return new Promise((resolve, reject) => {
      if (!this.child.alive) throw new Error("The driver has ended.");
      this.waiting.push(({ value, error }) => (error === undefined ? resolve(value as T) : reject(new Error(error))));
      this.child.process.stdin.write(`${JSON.stringify({ code, variables })}\n`);
    });
  }
}
