// Installs what the tests need, runs the checks and the tests, and ends with one tally.
// --all chooses the full tier, and other arguments go to vitest.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "../src/protocol/error.js";
import { runChecks, type Tally } from "./checks.js";
import { akkaJars } from "./rig/akka.js";
import { cassandraLibraries } from "./rig/cassandra.js";
import { cleanUp, scratchFolder } from "./rig/child.js";
import { installClassArchive } from "./rig/class-archive.js";
import { natsServer } from "./rig/nats-versions.js";
import { netlinkClient } from "./rig/network.js";
import { newestNode, nodeWheel, npmRelease } from "./rig/node-versions.js";
import { rabbitMqFiles } from "./rig/rabbitmq.js";
import { buildRelease, releasesAtHand } from "./rig/released.js";
import { stanServerBinary } from "./rig/stan.js";
import {
  artemisLibraries,
  connectorJar,
  cookbookTools,
  protonClient,
  pySpark,
  QUICK_JVM,
  ROOT,
  sparkConnectClient,
} from "./rig/tools.js";
import { currentTier } from "./tier.js";

/** For a stuck run. A sound one takes about half as long on two cores. */
const TESTS_TIMEOUT_MS = 60 * 60_000;
const given = process.argv.slice(2);
if (given.includes("--all")) process.env.TEST_TIER = "all";
process.env.MAVEN_OPTS ??= QUICK_JVM.join(" ");

async function install(): Promise<void> {
  const { full, sparkLines, natsVersions } = currentTier();
  // Maven runs one at a time, because its local repository is not safe to share.
  const withMaven = async (): Promise<void> => {
    await connectorJar();
    if (!full) return;
    await artemisLibraries();
    await cookbookTools();
    await cassandraLibraries();
    for (const line of sparkLines) await akkaJars(line);
    const releases = releasesAtHand();
    if (releases.length === 0) console.log("There is no git history here, so fixtures stand in for the releases.");
    for (const commit of releases) await buildRelease(commit);
  };
  await Promise.all([
    withMaven(),
    nodeWheel(),
    ...(full ? [newestNode(), npmRelease("10"), npmRelease("12"), rabbitMqFiles(3), rabbitMqFiles(4)] : []),
    ...(full ? [sparkConnectClient(), protonClient(), netlinkClient(), stanServerBinary()] : []),
    ...sparkLines.map((line) => pySpark(line).then(() => installClassArchive(line))),
    ...natsVersions.map((version) => natsServer(version)),
  ]);
}

function runTests(): Tally {
  const report = join(scratchFolder(), "report.json");
  const args = [
    "run",
    "--reporter=default",
    "--reporter=json",
    `--outputFile=${report}`,
    ...given.filter((arg) => arg !== "--all"),
  ];
  const { status } = spawnSync(process.execPath, [join(ROOT, "node_modules/vitest/vitest.mjs"), ...args], {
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
