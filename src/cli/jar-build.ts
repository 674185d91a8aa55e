import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { dirname, join, relative } from "node:path";
import AdmZip from "adm-zip";
import { VERSION } from "../../gen/version.js";
import { cacheFolder } from "../embedded/install.js";
import { launchOf, onWindows } from "../embedded/programs.js";
import { BridgeError, invalidOption } from "../protocol/error.js";
import { PACKAGE_ROOT } from "./package-root.js";

export const JAR_NAME = "nats-spark-bridge.jar";

/** Where the connector looks for the sidecar and for Node. */
const SIDECAR_ENTRY = "io/natsbridge/sidecar";
const LICENCES_ENTRY = "META-INF/licenses";
const BUILD_TIMEOUT_MS = 15 * 60_000;
/** A Node that is smaller than this has its engine in a shared library. */
const LEAST_NODE_BYTES = 20 * 1024 * 1024;

/** The jar that came with this package, or else one built from its sources. */
export function ensureJar(): string {
  const ready = join(PACKAGE_ROOT, JAR_NAME);
  if (fs.existsSync(ready)) return ready;
  const [module, sidecar] = [join(PACKAGE_ROOT, "spark"), join(PACKAGE_ROOT, "dist/sidecar")];
  if (!fs.existsSync(sidecar))
    throw invalidOption("This installation has no sidecar to put in a jar. Run npm run build in a checkout.");
  const sources = digestOf("spark/pom.xml", "proto", "spark/src/main");
  const all = sources.slice(0, 8) + digestOf("dist/sidecar");
  // A package that root installed is not writable by its users.
  const output = isWritable(module) ? join(module, "target") : join(cacheFolder(), `connector-${all.slice(0, 16)}`);
  return keepFresh(join(output, JAR_NAME), all, (draft) => {
    const compiled = join(output, "maven", JAR_NAME);
    const zip = new AdmZip(
      keepFresh(compiled, sources, (to) => compile(module, to)),
      { noSort: true },
    );
    zip.addLocalFile(join(sidecar, "sidecar.mjs"), SIDECAR_ENTRY);
    zip.addLocalFile(join(sidecar, "THIRD-PARTY.txt"), LICENCES_ENTRY, "THIRD-PARTY-JAVASCRIPT.txt");
    zip.addLocalFile(join(PACKAGE_ROOT, "LICENSE"), LICENCES_ENTRY, "Apache-2.0.txt");
    fs.writeFileSync(draft, zip.toBuffer());
  });
}

/** A copy of the jar that also holds the Node that runs this command. */
export function addNode(jar: string): string {
  const node = fs.realpathSync(process.execPath);
  if (fs.statSync(node).size < LEAST_NODE_BYTES) {
    throw invalidOption(
      `The Node at ${node} needs shared libraries of its own, which a cluster would lack. ` +
        "Run this command with a Node from nodejs.org, or from the Python package.",
    );
  }
  const build = `${process.version}-${process.platform}-${process.arch}`;
  const digest = createHash("sha256").update(fs.readFileSync(jar)).digest("hex");
  return keepFresh(join(cacheFolder(), `with-node-${build}-${digest.slice(0, 16)}`, JAR_NAME), digest, (draft) => {
    const zip = new AdmZip(jar, { noSort: true });
    zip.addLocalFile(node, SIDECAR_ENTRY, onWindows() ? "node.exe" : "node");
    zip.addFile(`${LICENCES_ENTRY}/NODE.txt`, Buffer.from(`Node.js ${build}\n\n${nodeLicence(node)}`));
    fs.writeFileSync(draft, zip.toBuffer());
  });
}

/** Makes a file unless it was last made from the same inputs. It is made aside, so no job sees half of it. */
function keepFresh(file: string, digest: string, make: (draft: string) => void): string {
  const stamp = `${file}.inputs`;
  if (fs.existsSync(file) && fs.existsSync(stamp) && fs.readFileSync(stamp, "utf8") === digest) return file;
  const draft = `${file}.${process.pid}`;
  fs.mkdirSync(dirname(file), { recursive: true });
  try {
    make(draft);
    fs.renameSync(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
  fs.writeFileSync(stamp, digest);
  return file;
}

function compile(module: string, jar: string): void {
  const output = dirname(jar);
  process.stderr.write("Building the Spark connector with Maven. The first build downloads its dependencies.\n");
  // Classes of sources that are gone would otherwise end up in the jar.
  fs.rmSync(output, { recursive: true, force: true });
  const properties = [`-Drevision=${VERSION}`, `-Doutput.folder=${output}`];
  const maven = launchOf("mvn", ["--batch-mode", "--quiet", ...properties, "package"]);
  const { status, error } = spawnSync(maven.file, maven.args, {
    ...maven.options,
    cwd: module,
    stdio: ["ignore", process.stderr, process.stderr],
    timeout: BUILD_TIMEOUT_MS,
  });
  if (status !== 0) {
    const cause = error ? `could not run (${error.message})` : "failed, as shown above";
    throw new BridgeError("INTERNAL", `Maven ${cause}. The build needs Maven 3.8 and JDK 11 or later on PATH.`);
  }
  fs.renameSync(join(output, JAR_NAME), jar);
}

function nodeLicence(node: string): string {
  const places = ["LICENSE", "../LICENSE", "../share/doc/node/LICENSE", "../share/doc/nodejs/copyright"];
  const found = places
    .map((place) => join(dirname(node), place))
    .filter((path) => fs.existsSync(path))
    .map((path) => fs.readFileSync(path, "utf8"))
    .find((text) => text.includes("Node.js"));
  if (found) return found;
  const notice =
    "This Node came without its licence. Before you pass the jar on, add the text from " +
    `https://github.com/nodejs/node/blob/${process.version}/LICENSE\n`;
  process.stderr.write(`warning: ${notice}`);
  return notice;
}

/** A digest of the version and these files. File times would not do: a checkout or an unpacked package sets them all alike. */
function digestOf(...names: string[]): string {
  const hash = createHash("sha256").update(VERSION);
  const add = (path: string): void => {
    if (fs.statSync(path).isFile()) hash.update(relative(PACKAGE_ROOT, path)).update(fs.readFileSync(path));
    else for (const name of fs.readdirSync(path).sort()) add(join(path, name));
  };
  for (const name of names) add(join(PACKAGE_ROOT, name));
  return hash.digest("hex");
}

function isWritable(folder: string): boolean {
  try {
    fs.accessSync(folder, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
