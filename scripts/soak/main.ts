// Runs the model and then the kills, or with --only one of them, and prints one report.
import { parseArgs } from "node:util";
import { parseChoice, parseCount, parseDuration } from "../../src/parsing/quantity.js";
import { cleanUp } from "../rig/child.js";
import { NATS_VERSIONS } from "../rig/nats-versions.js";
import { runKills } from "./kills.js";
import { runModel } from "./model/model.js";

/** The model gets this part of the time that the kills do, unless it runs alone. */
const MODEL_SHARE = 0.25;

const { values: flags } = parseArgs({
  options: {
    time: { type: "string", default: "20m" },
    seed: { type: "string", default: "1" },
    rate: { type: "string", default: "1800" },
    only: { type: "string" },
    server: { type: "string", default: "current" },
  },
});
const [durationMs, seed] = [parseDuration(flags.time), parseCount(flags.seed)];
const only = flags.only && parseChoice(flags.only, ["model", "kills"]);
const version = parseChoice(flags.server, NATS_VERSIONS);

try {
  const modelEnd = performance.now() + durationMs * (only ? 1 : MODEL_SHARE);
  const model = only === "kills" ? undefined : await runModel(seed, () => performance.now() < modelEnd, version);
  const kills =
    only === "model" ? undefined : await runKills({ durationMs, seed, version, rate: parseCount(flags.rate) });
  console.log(JSON.stringify({ time: flags.time, seed, model, ...kills }, null, 2));
  process.exitCode = kills?.sound === false ? 1 : 0;
} finally {
  await cleanUp();
}
