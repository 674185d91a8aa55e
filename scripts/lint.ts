import { runChecks } from "./checks.js";
import { cleanUp } from "./rig/child.js";

process.exitCode = (await runChecks()).failed > 0 ? 1 : 0;
await cleanUp();
