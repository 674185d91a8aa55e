// Half of a short Spark job's work is loading classes. An archive of them, which the JVM maps, spares every test that.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { cacheFolder } from "../../src/embedded/install.js";
import { python } from "../../src/embedded/programs.js";
import { run, scratchFolder } from "./child.js";
import { cached, pySpark, QUICK_JVM, ROOT, SPARK_VERSIONS, type SparkLine, sparkSubmit } from "./tools.js";

const ARCHIVE = "classes.jsa";

/** An archive suits only the JVM that wrote it. */
function nameFor(line: SparkLine): string {
  const java = process.env.JAVA_HOME ? join(process.env.JAVA_HOME, "bin/java") : "java";
  const { stdout } = spawnSync(java, ["--full-version"], { encoding: "utf8" });
  return `spark-classes-${SPARK_VERSIONS[line]}-${createHash("sha256").update(String(stdout)).digest("hex").slice(0, 12)}`;
}

/** Runs a job that touches much of Spark, and has its JVM write the archive as it ends. */
export function installClassArchive(line: SparkLine): Promise<string> {
  return cached(nameFor(line), async (folder) => {
    const { home, env } = await pySpark(line);
    const jvm = [...QUICK_JVM, `-XX:ArchiveClassesAtExit=${join(folder, ARCHIVE)}`, "-Xlog:cds*=error"].join(" ");
    const flags = ["--master", "local[2]", "--driver-java-options", jvm, "--conf", "spark.ui.enabled=false"];
    const job = join(ROOT, "scripts/rig/warm_up.py");
    await run(...sparkSubmit(home, [...flags, job]), { env, cwd: scratchFolder() });
    // Where Python may not write its bytecode, it would compile PySpark for every job.
    await run(python(), ["-m", "compileall", "-q", "-x", "pandas|examples|testing|/ml", home]);
  });
}

/** The flags that start Spark's JVM soonest. They name the archive if the tests have installed one. */
export function quickSparkJvm(line: SparkLine): string {
  const archive = join(cacheFolder(), nameFor(line), ARCHIVE);
  return [...QUICK_JVM, ...(existsSync(archive) ? [`-XX:SharedArchiveFile=${archive}`] : [])].join(" ");
}
