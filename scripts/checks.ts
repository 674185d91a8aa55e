import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import { python } from "../src/embedded/programs.js";
import { messageOf } from "../src/protocol/error.js";
import { generate } from "./generate.js";
import { run, scratchFolder } from "./rig/child.js";
import { nodeWheel } from "./rig/node-versions.js";
import { mavenFile, pipInstall, pySpark, QUICK_JVM, ROOT, tool } from "./rig/tools.js";

export interface Tally {
  passed: number;
  failed: number;
}

export const TYPESCRIPT_FOLDERS = ["src", "gen", "scripts", "test", "bench", "examples"];
const JAVA_FOLDERS = ["spark/src", "examples", "scripts", "bench", "test"];

function filesIn(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder, { recursive: true, encoding: "utf8" }) : [];
  return names.filter((name) => statSync(join(folder, name)).isFile()).sort();
}

async function javaFormat(...flags: string[]): Promise<string> {
  const jar = await mavenFile("com.google.googlejavaformat:google-java-format:1.28.0:jar:all-deps");
  const sources = JAVA_FOLDERS.flatMap((folder) => filesIn(join(ROOT, folder)).map((name) => join(folder, name)));
  return tool(
    "java",
    ...QUICK_JVM,
    "-jar",
    jar,
    ...flags,
    ...sources.filter((path) => /^(?!.*\/target\/).*\.java$/.test(path)),
  );
}

async function ruff(...args: string[]): Promise<string> {
  return tool(join(await pipInstall("ruff", "0.17.7"), "bin/ruff"), ...args, "--no-cache");
}

/** The wheel's module, against the PySpark and the Node package that it works with. */
async function pythonTypes(): Promise<string> {
  const packages = [await pipInstall("mypy", "2.5.0"), await nodeWheel(), (await pySpark("4")).env.PYTHONPATH];
  const args = ["-m", "mypy", "--strict", "--python-version", "3.10", "--cache-dir", scratchFolder(), "python"];
  return run(python(), args, { cwd: ROOT, env: { PYTHONPATH: packages.join(delimiter) } });
}

/** Each release's contract is kept as a buf image, so that this needs no git history. */
async function breaking(): Promise<void> {
  const folder = join(ROOT, "test/fixtures/contract");
  for (const image of readdirSync(folder)) await tool("buf", "breaking", "proto", "--against", join(folder, image));
}

async function drift(): Promise<void> {
  const fresh = scratchFolder();
  await generate(fresh);
  const textOf = (path: string): string | undefined => (existsSync(path) ? readFileSync(path, "utf8") : undefined);
  const names = new Set([...filesIn(fresh), ...filesIn(join(ROOT, "gen")).map((name) => join("gen", name))]);
  const stale = [...names].filter((name) => textOf(join(fresh, name)) !== textOf(join(ROOT, name)));
  if (stale.length > 0) throw new Error(`Out of date: ${stale.join(", ")}. Run npm run generate.`);
}

/** Holds the project at `root` to its .dependency-cruiser.mjs. */
export function checkImports(root: string): Promise<string> {
  const program = join(ROOT, "node_modules/dependency-cruiser/bin/dependency-cruise.mjs");
  return run(process.execPath, [program, ...TYPESCRIPT_FOLDERS], { cwd: root, env: { NO_COLOR: "1" } });
}

const CHECKS: Record<string, () => Promise<unknown>> = {
  Biome: () => tool("biome", "ci", "--error-on-warnings"),
  "import rules": () => checkImports(ROOT),
  "type check": () => tool("tsc"),
  "buf lint": () => tool("buf", "lint"),
  "buf format": () => tool("buf", "format", "--diff", "--exit-code"),
  "buf breaking": breaking,
  "generated code": drift,
  "Java format": () => javaFormat("--dry-run", "--set-exit-if-changed"),
  Checkstyle: () =>
    tool("mvn", "--batch-mode", "--quiet", "--file", "spark", `-Doutput.folder=${scratchFolder()}`, "checkstyle:check"),
  "Python format": () => ruff("format", "--check"),
  "Python lint": () => ruff("check"),
  "Python types": pythonTypes,
};

/** Runs every check that needs no server, and prints each result. */
export async function runChecks(): Promise<Tally> {
  const tally = { passed: 0, failed: 0 };
  for (const [name, check] of Object.entries(CHECKS)) {
    const failure = await check().then(() => undefined, messageOf);
    console.log(failure === undefined ? `ok    ${name}` : `FAIL  ${name}\n${failure}`);
    tally[failure === undefined ? "passed" : "failed"]++;
  }
  return tally;
}

export async function formatAll(): Promise<void> {
  await Promise.all([tool("buf", "format", "--write"), javaFormat("--replace"), ruff("format")]);
  await tool("biome", "check", "--write", "--error-on-warnings");
}
