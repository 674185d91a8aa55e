import { mkdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { ROOT, tool } from "./rig/tools.js";

/** Writes every generated file under `root`, at the path that it has in the project. */
export async function generate(root: string): Promise<void> {
  // This comes first, since buf empties gen/.
  await tool("buf", "generate", "--output", root);
  const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  // Loaded late, since the table names the fields that buf has just generated.
  const { optionForms } = await import("./option-forms.js");
  const origin = "// @generated from package.json by npm run generate.\n\n";
  const files = {
    ...optionForms(),
    // The version is compiled in, since a bundle has no package.json to read.
    "gen/version.ts": `${origin}export const VERSION: string = "${version}";\n`,
    "spark/src/main/java/io/natsbridge/spark/internal/client/Version.java": origin + versionClass(version),
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
}

function versionClass(version: string): string {
  return `package io.natsbridge.spark.internal.client;

final class Version {
  static final String NUMBER = "${version}";

  private Version() {}
}
`;
}

if (realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) await generate(ROOT);
