import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { JAR_NAME } from "../../src/cli/jar-build.js";
import { python } from "../../src/embedded/programs.js";
import { run, scratchFolder } from "../rig/child.js";
import { connectorJar, ROOT } from "../rig/tools.js";
import { bundle } from "./bundle.js";

/** These libraries read their proto files from ../../proto, as seen from the file that their code is in. */
const LIBRARY_PROTOS = ["grpc-health-check/proto", "@grpc/reflection/build/proto"];
const OURS = /^nats[-_]spark[-_]bridge.*\.(jar|tgz|whl)$/;

const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/** Writes the jar, the npm tarball and the wheel of the present build, and returns their paths. */
export async function writeRelease(folder: string): Promise<string[]> {
  const written = (): string[] => readdirSync(folder).flatMap((name) => (OURS.test(name) ? join(folder, name) : []));
  const jar = await connectorJar();
  mkdirSync(folder, { recursive: true });
  for (const earlier of written()) rmSync(earlier);
  cpSync(jar, join(folder, `${manifest.name}-${manifest.version}.jar`));
  await Promise.all([writeTarball(jar, folder), writeWheel(jar, folder)]);
  return written();
}

/** It is packed from a copy, since a jar at the root of a checkout would stand in for every later build. */
async function writeTarball(jar: string, folder: string): Promise<void> {
  const cwd = scratchFolder();
  for (const name of [...manifest.files, "README.md", "LICENSE"])
    cpSync(name === JAR_NAME ? jar : join(ROOT, name), join(cwd, name), { recursive: true });
  const { scripts, devDependencies, ...shipped } = manifest;
  writeFileSync(join(cwd, "package.json"), JSON.stringify(shipped, undefined, 2));
  await run("npm", ["pack", "--pack-destination", folder], { cwd });
}

async function writeWheel(jar: string, folder: string): Promise<void> {
  const project = scratchFolder();
  const app = join(project, "nats_spark_bridge/app");
  cpSync(join(ROOT, "python"), project, { recursive: true });
  cpSync(join(ROOT, "LICENSE"), join(project, "LICENSE"));
  await bundle("src/cli/main.ts", join(app, "bin/cli/main.mjs"));
  for (const protos of LIBRARY_PROTOS)
    cpSync(join(ROOT, "node_modules", protos), join(app, "proto"), { recursive: true });
  rmSync(join(app, "proto/sample"), { recursive: true, force: true });
  cpSync(join(ROOT, "proto"), join(app, "proto"), { recursive: true });
  cpSync(jar, join(app, JAR_NAME));
  const { name, version, description } = manifest;
  writeFileSync(join(app, "package.json"), JSON.stringify({ name, version, description }));
  await run(python(), ["-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", folder, project]);
}
