import { join } from "node:path";
import { writeRelease } from "./package/release.js";
import { cleanUp } from "./rig/child.js";
import { ROOT } from "./rig/tools.js";

console.log((await writeRelease(join(ROOT, "release")).finally(cleanUp)).join("\n"));
