// Installs what the tests need, runs the checks and the tests, and ends with one tally. Arguments go to vitest.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../src/protocol/error.js";
import { runChecks, type Tally } from "./checks.js";
import { cleanUp, scratchFolder } from "./rig/child.js";
import { artemisLibraries, connectorJar, currentNatsServer, oldNatsServer, pySpark, ROOT } from "./rig/tools.js";

const TESTS_TIMEOUT_MS = 30 * 60_000;

async function install(): Promise<void> {
  // Maven runs one at a time, because its local repository is not safe to share.
  const withMaven = connectorJar().then(artemisLibraries);
  await Promise.all([withMaven, pySpark("3.5"), pySpark("4"), currentNatsServer(), oldNatsServer()]);
}

function runTests(): Tally {
  const report = join(scratchFolder(), "report.json");
  const args = ["run", "--reporter=default", "--reporter=json", `--outputFile=${report}`, ...process.argv.slice(2)];
  const { status } = spawnSync(join(ROOT, "node_modules/.bin/vitest"), args, {
    cwd: ROOT,
    stdio: ["ignore", "inherit", "inherit"],
    timeout: TESTS_TIMEOUT_MS,
  });
  const { numPassedTests: passed = 0, numTotalTests: total = 0 } = existsSync(report)
    ? JSON.parse(readFileSync(report, "utf8"))
    : {};
  // When a suite cannot start its servers, its tests never run. They count as failed.
  return { passed, failed: status === 0 ? 0 : Math.max(1, total - passed) };
}

const tallies: Tally[] = [];
try {
  await install();
  tallies.push(await runChecks(), runTests());
} catch (error) {
  console.error(messageOf(error));
  tallies.push({ passed: 0, failed: 1 });
}
await cleanUp();
const [passed, failed] = (["passed", "failed"] as const).map((key) =>
  tallies.reduce((sum, tally) => sum + tally[key], 0),
);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
