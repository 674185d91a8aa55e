import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../scripts/rig/child.js";

export function fileWith(text) {
  const path = join(scratchFolder(), "file");
  writeFileSync(path, text);
  return path;
}
