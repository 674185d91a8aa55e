import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { PACKAGE_ROOT } from "../../src/cli/package-root.js";
import { cacheFolder } from "../../src/embedded/install.js";
import { onWindows, python } from "../../src/embedded/programs.js";
import { run } from "./child.js";

export const ROOT = PACKAGE_ROOT;
export const CLI = join(ROOT, "dist/src/cli/main.js");
export const SPARK_VERSIONS = { "3.5": "3.5.10", "4": "4.3.0" } as const;

/** Starts a JVM sooner, at the price of its peak speed. */
export const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

export type SparkLine = keyof typeof SPARK_VERSIONS;

/** Installs a tool into the cache once. */
export function cached(name: string, install: (folder: string) => Promise<unknown>): Promise<string> {
  return madeOnce(join(cacheFolder(), name), (draft) => {
    console.error(`Installing ${name} into ${cacheFolder()}`);
    return install(draft);
  });
}

/** Fills a folder unless it exists. It is filled aside, so a broken one is never taken for a whole one. */
export async function madeOnce(folder: string, install: (folder: string) => Promise<unknown>): Promise<string> {
  if (existsSync(folder)) return folder;
  const draft = `${folder}.${process.pid}`;
  mkdirSync(draft, { recursive: true });
  try {
    await install(draft);
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

export function pipInstall(name: string, version: string): Promise<string> {
  return cached(`${name}-${version}`, (folder) =>
    run(python(), ["-m", "pip", "install", "--quiet", "--no-compile", "--target", folder, `${name}==${version}`]),
  );
}

/** The folder of a package from conda-forge, and of all that it needs. */
export async function condaInstall(name: string, version: string, cacheName = name): Promise<string> {
  const folder = await cached(`${cacheName}-${version}`, async (draft) => {
    await run("micromamba", ["--version"]).catch((cause) => {
      throw new Error(`The tests install ${name} with micromamba, which does not run. Put it on the PATH.`, { cause });
    });
    const from = ["--override-channels", "--channel", "conda-forge", `${name}=${version}`];
    await run("micromamba", ["create", "--yes", "--quiet", "--prefix", join(draft, "env"), ...from]);
  });
  return join(folder, "env");
}

/** One file from Maven, named as group:artifact:version[:type[:classifier]]. */
export async function mavenFile(coordinates: string): Promise<string> {
  const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy";
  const folder = await cached(coordinates.split(":").slice(1, 3).join("-"), (draft) =>
    run("mvn", ["--batch-mode", "--quiet", goal, `-Dartifact=${coordinates}`, `-DoutputDirectory=${draft}`], {
      cwd: draft,
    }),
  );
  return join(folder, readdirSync(folder)[0]);
}

export async function artemisLibraries(): Promise<string> {
  const archive = await mavenFile("org.apache.activemq:apache-artemis:2.40.0:tar.gz:bin");
  const folder = await cached("artemis-2.40.0", (draft) =>
    run("tar", ["-xzf", archive, "--strip-components=1"], { cwd: draft }),
  );
  return join(folder, "lib");
}

/** Stock PySpark, and the environment that runs it on loopback. */
export async function pySpark(line: SparkLine): Promise<{ home: string; env: Record<string, string> }> {
  const folder = await pipInstall("pyspark", SPARK_VERSIONS[line]);
  const home = join(folder, "pyspark");
  const scala = line === "3.5" ? "2.12" : "2.13";
  return {
    home,
    env: {
      PYTHONPATH: folder,
      SPARK_HOME: home,
      SPARK_LOCAL_IP: "127.0.0.1",
      PYSPARK_PYTHON: python(),
      SPARK_SCALA_VERSION: scala,
    },
  };
}

/** The command and arguments that run a Spark's spark-submit. */
export function sparkSubmit(home: string, args: readonly string[]): [string, readonly string[]] {
  const script = join(home, "bin", "spark-submit");
  return onWindows() ? [`${script}.cmd`, args] : ["bash", [script, ...args]];
}

/** The folder of the Python client for Spark Connect, with all that it needs. */
export function sparkConnectClient(): Promise<string> {
  return pipInstall("pyspark-client", SPARK_VERSIONS["4"]);
}

export async function connectorJar(): Promise<string> {
  return (await run(process.execPath, [CLI, "jar"])).trim();
}

/** The folder of Qpid Proton's Python client. */
export function protonClient(): Promise<string> {
  return pipInstall("python-qpid-proton", "0.40.0");
}

/** What the cookbook asks its reader to install: Spark's Avro and Protobuf jars, and the folder of grpcio-tools. */
export async function cookbookTools(): Promise<{ jars: string[]; python: string }> {
  const jars: string[] = [];
  for (const name of ["avro", "protobuf"])
    jars.push(await mavenFile(`org.apache.spark:spark-${name}_2.13:${SPARK_VERSIONS["4"]}`));
  return { jars, python: await pipInstall("grpcio-tools", "1.86.0") };
}

/** Runs a tool of node_modules, or one on PATH, in the project's root. */
export function tool(command: string, ...args: string[]): Promise<string> {
  return run(command, args, {
    cwd: ROOT,
    env: { PATH: [join(ROOT, "node_modules/.bin"), process.env.PATH].join(delimiter) },
  });
}
