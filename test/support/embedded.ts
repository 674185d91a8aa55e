import { cpSync } from "node:fs";
import { join } from "node:path";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { scratchFolder } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";

export function embeddedFlags(folder) {
  return ["--embedded", "--embedded-port", "0", "--data-dir", folder];
}

export function startEmbedded(folder = scratchFolder(), options = {}) {
  return BridgeProcess.start(embeddedFlags(folder), options);
}

/** A scratch copy of something that a release stored. */
export function storedCopy(name, format = 1) {
  const copy = join(scratchFolder(), name);
  cpSync(join(ROOT, `test/fixtures/format-${format}`, name), copy, { recursive: true });
  return copy;
}
