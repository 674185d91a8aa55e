import { readFileSync, realpathSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { ROOT, tool } from "./rig/tools.js";

/** Writes every generated file under `root`, at the path that it has in the project. */
export async function generate(root: string): Promise<void> {
  // This comes first, since buf empties gen/.
  await tool("buf", "generate", "--output", root);
  const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  writeFileSync(
    join(root, "gen/version.ts"),
    `// @generated from package.json by npm run generate.\n\nexport const VERSION: string = "${version}";\n`,
  );
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) await generate(ROOT);
