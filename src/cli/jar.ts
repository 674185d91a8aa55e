import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { accessSync, constants, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import { BridgeError } from "../protocol/error.js";

export const PACKAGE_ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

const BUILD_TIMEOUT_MS = 15 * 60_000;

export function addJarCommand(program: Command): void {
  program
    .command("jar")
    .description("Print the path of the Spark connector's jar, building it first if need be (needs a JDK and Maven)")
    .addHelpText("after", '\nExample:\n  pyspark --jars "$(nats-spark-bridge jar)"')
    .action(async () => void process.stdout.write(`${await ensureJar()}\n`));
}

async function ensureJar(): Promise<string> {
  const module = join(PACKAGE_ROOT, "spark");
  const digest = sourceDigest();
  const { cacheFolder } = await import("../embedded/install.js");
  // A package that root installed is not writable by its users.
  const output = isWritable(module) ? join(module, "target") : join(cacheFolder(), `connector-${digest.slice(0, 16)}`);
  const jar = join(output, "nats-spark-bridge.jar");
  const stamp = join(output, "sources.sha256");
  if (existsSync(jar) && existsSync(stamp) && readFileSync(stamp, "utf8") === digest) return jar;
  process.stderr.write("Building the Spark connector with Maven. The first build downloads its dependencies.\n");
  // Classes of sources that are gone would otherwise end up in the jar.
  rmSync(output, { recursive: true, force: true });
  const { status, error } = spawnSync("mvn", ["--batch-mode", "--quiet", `-Doutput.folder=${output}`, "package"], {
    cwd: module,
    stdio: ["ignore", process.stderr, process.stderr],
    timeout: BUILD_TIMEOUT_MS,
    shell: process.platform === "win32",
  });
  if (status !== 0) {
    const cause = error ? `could not run (${error.message})` : "failed, as shown above";
    throw new BridgeError("INTERNAL", `Maven ${cause}. The build needs Maven 3.8 and JDK 11 or later on PATH.`);
  }
  writeFileSync(stamp, digest);
  return jar;
}

/** File times would not do: a checkout or an unpacked package sets them all alike. */
function sourceDigest(): string {
  const hash = createHash("sha256").update(readFileSync(join(PACKAGE_ROOT, "spark/pom.xml")));
  for (const folder of ["proto", "spark/src/main"].map((name) => join(PACKAGE_ROOT, name))) {
    for (const name of readdirSync(folder, { recursive: true, encoding: "utf8" }).sort()) {
      if (statSync(join(folder, name)).isFile()) hash.update(name).update(readFileSync(join(folder, name)));
    }
  }
  return hash.digest("hex");
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** This file runs from src/ in a checkout and from dist/src/ in a package. */
function findRoot(folder: string): string {
  return existsSync(join(folder, "package.json")) || dirname(folder) === folder ? folder : findRoot(dirname(folder));
}
