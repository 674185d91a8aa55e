import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { PACKAGE_ROOT } from "../../src/cli/jar.js";
import { cacheFolder, installPinnedServer } from "../../src/embedded/install.js";
import { run } from "./child.js";

export const ROOT = PACKAGE_ROOT;
export const CLI = join(ROOT, "dist/src/cli/main.js");
const SPARK_VERSIONS = { "3.5": "3.5.10", "4": "4.3.0" } as const;

/** Starts a JVM sooner, at the price of its peak speed. */
export const QUICK_JVM = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"];

export type SparkLine = keyof typeof SPARK_VERSIONS;

/** Installs a tool into the cache once. It is built aside, so a broken install is never taken for a whole one. */
async function cached(name: string, install: (folder: string) => Promise<unknown>): Promise<string> {
  const folder = join(cacheFolder(), name);
  if (existsSync(folder)) return folder;
  console.error(`Installing ${name} into ${cacheFolder()}`);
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
    run("python3", ["-m", "pip", "install", "--quiet", "--no-compile", "--target", folder, `${name}==${version}`]),
  );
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
      PYSPARK_PYTHON: "python3",
      SPARK_SCALA_VERSION: scala,
    },
  };
}

export async function connectorJar(): Promise<string> {
  return (await run(process.execPath, [CLI, "jar"])).trim();
}

export function currentNatsServer(): Promise<string> {
  return installPinnedServer(console.error);
}

/** Debian 12's nats-server 2.9, unpacked without root; elsewhere the last 2.9, built with Go. */
export async function oldNatsServer(): Promise<string> {
  if (process.env.NATS_SERVER_29_BIN) return process.env.NATS_SERVER_29_BIN;
  const folder = await cached("nats-server-2.9", async (draft) => {
    try {
      await fromDebian(draft);
    } catch (debian) {
      await run("go", ["install", "github.com/nats-io/nats-server/v2@v2.9.25"], { env: { GOBIN: draft } }).catch(
        (go) => {
          throw new Error(`Cannot get nats-server 2.9. Set NATS_SERVER_29_BIN to one.\n${debian}\n${go}`);
        },
      );
    }
  });
  return join(folder, "nats-server");
}

async function fromDebian(folder: string): Promise<void> {
  const apt = join(folder, "apt");
  mkdirSync(join(apt, "lists/partial"), { recursive: true });
  const options = ["-o", `Dir::State::lists=${apt}/lists`, "-o", `Dir::Cache=${apt}`, "-o", "Debug::NoLocking=1"];
  await run("apt-get", [...options, "update"]);
  await run("apt-get", [...options, "download", "nats-server"], { cwd: apt });
  const archive = readdirSync(apt).find((name) => name.startsWith("nats-server_2.9."));
  if (!archive) throw new Error("This system's package is not version 2.9.");
  await run("dpkg-deb", ["--extract", join(apt, archive), join(apt, "files")]);
  renameSync(join(apt, "files/usr/sbin/nats-server"), join(folder, "nats-server"));
  rmSync(apt, { recursive: true });
}
