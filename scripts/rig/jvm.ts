import { delimiter, join } from "node:path";
import { run, scratchFolder } from "./child.js";
import { connectorJar, pySpark, QUICK_JVM, ROOT, type SparkLine } from "./tools.js";

/** Compiles Java and Scala files of this project against stock Spark and the connector, and returns their jar. */
export async function compile(line: SparkLine, sources: readonly string[], libraries: string[] = []): Promise<string> {
  const classPath = [join((await pySpark(line)).home, "jars/*"), await connectorJar(), ...libraries].join(delimiter);
  const [classes, jar] = [scratchFolder(), join(scratchFolder(), "job.jar")];
  const [java, scala] = [".java", ".scala"].map((kind) => sources.filter((path) => path.endsWith(kind)));
  const inRoot = { cwd: ROOT };
  if (java.length > 0) await run("javac", ["-proc:none", "-cp", classPath, "-d", classes, ...java], inRoot);
  if (scala.length > 0) {
    // Spark ships the Scala compiler, for its shell.
    const compiler = [...QUICK_JVM, "-cp", classPath + delimiter + classes, "scala.tools.nsc.Main", "-usejavacp"];
    await run("java", [...compiler, "-nowarn", "-d", classes, ...scala], inRoot);
  }
  await run("jar", ["--create", "--file", jar, "-C", classes, "."]);
  return jar;
}
