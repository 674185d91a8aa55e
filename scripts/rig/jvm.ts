import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { delimiter, dirname, join, resolve } from "node:path";
import { run, scratchFolder } from "./child.js";
import { connectorJar, madeOnce, pySpark, QUICK_JVM, ROOT, type SparkLine } from "./tools.js";

/** Compiles Java and Scala files of this project against stock Spark and the connector, and returns their jar. */
export async function compile(line: SparkLine, sources: readonly string[], libraries: string[] = []): Promise<string> {
  const connector = await connectorJar();
  const classPath = [join((await pySpark(line)).home, "jars/*"), connector, ...libraries].join(delimiter);
  const inputs = createHash("sha256").update(classPath).update(readFileSync(connector));
  for (const path of sources) inputs.update(readFileSync(resolve(ROOT, path)));
  // Several suites run the same jobs.
  const folder = join(dirname(connector), "jobs", inputs.digest("hex").slice(0, 16));
  return join(await madeOnce(folder, (draft) => build(sources, classPath, join(draft, "job.jar"))), "job.jar");
}

async function build(sources: readonly string[], classPath: string, jar: string): Promise<void> {
  const classes = scratchFolder();
  const [java, scala] = [".java", ".scala"].map((kind) => sources.filter((path) => path.endsWith(kind)));
  const inRoot = { cwd: ROOT };
  const quick = QUICK_JVM.map((flag) => `-J${flag}`);
  if (java.length > 0) await run("javac", [...quick, "-proc:none", "-cp", classPath, "-d", classes, ...java], inRoot);
  if (scala.length > 0) {
    // Spark ships the Scala compiler, for its shell.
    const compiler = [...QUICK_JVM, "-cp", classPath + delimiter + classes, "scala.tools.nsc.Main", "-usejavacp"];
    await run("java", [...compiler, "-nowarn", "-d", classes, ...scala], inRoot);
  }
  await run("jar", ["--create", "--file", jar, "-C", classes, "."]);
}
