import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export const PACKAGE_ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

/** This file runs from src/ in a checkout, from dist/src/ in a package, and from a bundle in the wheel. */
function findRoot(folder: string): string {
  return existsSync(join(folder, "package.json")) || dirname(folder) === folder ? folder : findRoot(dirname(folder));
}
