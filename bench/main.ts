// Compares the bridge with going without it, on servers of its own. docs/performance.md has the method.
import { writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { Command } from "commander";
import { cleanUp } from "../scripts/rig/child.js";
import { parseCount } from "../src/parsing/quantity.js";
import { chart } from "./chart.js";
import { concurrentReads, idleReaders } from "./crowd.js";
import { distance } from "./distance.js";
import { latency } from "./latency.js";
import type { Outcome } from "./measure.js";
import { tables } from "./report.js";
import { publishes, queueReads, reads, releasedReads, scaling, typicalReads } from "./sdk.js";
import { sparkReads, sparkWrites } from "./spark.js";
import { Stage } from "./stage.js";
import { sidecarStart } from "./start.js";

type Comparison = (stage: Stage) => Promise<Outcome>;

const SIZED = {
  read: reads,
  release: releasedReads,
  publish: publishes,
  queue: queueReads,
  "spark-read": sparkReads,
  "spark-write": sparkWrites,
};
const COMPARISONS: Array<[string, Comparison]> = [
  ...Object.entries(SIZED).flatMap(([name, compare]) =>
    [128, 4096].map((bytes): [string, Comparison] => [`${name}-${bytes}`, (stage) => compare(stage, bytes)]),
  ),
  ["typical", typicalReads],
  ["distance", distance],
  ["latency", latency],
  ["scaling", scaling],
  ["idle", idleReaders],
  ["concurrent", concurrentReads],
  ["sidecar-start", (stage) => sidecarStart(stage, flags.runs)],
];

const flags = new Command("npm run bench --")
  .option("--only <pattern>", `a regular expression for some of: ${COMPARISONS.map(([name]) => name).join(", ")}`, "")
  .option("--runs <n>", "timed runs of each path", parseCount, 5)
  .option("--scale <share>", "of the usual numbers of messages", Number, 1)
  .option("--chart <file>", "write an SVG chart")
  .option("--profile <folder>", "write a CPU profile of each bridge")
  .parse()
  .opts<{ only: string; runs: number; scale: number; chart?: string; profile?: string }>();

const all: Outcome = { figures: [], verdicts: [] };
for (const [name, compare] of COMPARISONS.filter(([name]) => new RegExp(flags.only).test(name))) {
  try {
    const profiling = flags.profile
      ? ["--cpu-prof", `--cpu-prof-dir=${flags.profile}`, `--cpu-prof-name=${name}.cpuprofile`]
      : [];
    const stage = await Stage.start(flags.runs, flags.scale, profiling);
    const { figures, verdicts } = await compare(stage).finally(() => stage.close());
    all.figures.push(...figures);
    all.verdicts.push(...verdicts);
  } finally {
    await cleanUp();
  }
}
console.log(
  `${tables(all)}\n\n${JSON.stringify({ node: process.version, cores: availableParallelism(), runs: flags.runs, ...all })}`,
);
if (flags.chart) writeFileSync(flags.chart, chart(all));
