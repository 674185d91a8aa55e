import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build } from "esbuild";
import { PACKAGE_ROOT } from "../../src/cli/package-root.js";
import { licencesOf } from "./licences.js";

/** What the CommonJS libraries in a bundle expect to find. */
const PRELUDE = `import { createRequire as bundleRequire } from "node:module";
import { fileURLToPath as bundlePath } from "node:url";
const require = bundleRequire(import.meta.url), __dirname = bundlePath(new URL(".", import.meta.url));`;

/** Writes a program and its libraries as one file, with their licences beside it. */
export async function bundle(entry: string, outfile: string): Promise<void> {
  const { metafile } = await build({
    absWorkingDir: PACKAGE_ROOT,
    entryPoints: [entry],
    outfile,
    bundle: true,
    platform: "node",
    format: "esm",
    target: "node20",
    banner: { js: PRELUDE },
    // No path of the machine that builds it stays in the file.
    minifyWhitespace: true,
    lineLimit: 200,
    legalComments: "none",
    preserveSymlinks: true,
    metafile: true,
    logLevel: "error",
  });
  const inputs = Object.keys(metafile.inputs).map((path) => join(PACKAGE_ROOT, path));
  writeFileSync(join(dirname(outfile), "THIRD-PARTY.txt"), licencesOf(inputs));
}
