import { writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build, type Plugin } from "esbuild";
import { PACKAGE_ROOT } from "../../src/cli/package-root.js";
import { licencesOf } from "./licences.js";

/** What the CommonJS libraries in a bundle expect to find. */
const PRELUDE = `import { createRequire as bundleRequire } from "node:module";
import { fileURLToPath as bundlePath } from "node:url";
const require = bundleRequire(import.meta.url), __dirname = bundlePath(new URL(".", import.meta.url));`;

/** Cassandra's driver tries to load this addon, which a bundle would look for in every folder above its own. */
const WITHOUT_KERBEROS: Plugin = {
  name: "without-kerberos",
  setup(bundler) {
    bundler.onResolve({ filter: /^kerberos$/ }, ({ path }) => ({ path, namespace: "absent" }));
    bundler.onLoad({ filter: /./, namespace: "absent" }, () => ({ contents: 'throw new Error("Not bundled");' }));
  },
};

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
    plugins: [WITHOUT_KERBEROS],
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
