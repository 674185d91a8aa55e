import { run, scratchFolder } from "../scripts/rig/child.js";
import { SparkDriver } from "../scripts/rig/spark.js";
import { CLI, connectorJar } from "../scripts/rig/tools.js";
import { type Outcome, percentile } from "./measure.js";
import type { Stage } from "./stage.js";

/** A first job pays for Spark's own start. `load` is the first step that needs a bridge. */
const FIRST_CALL = `import time
spark.range(1).collect()
start = time.perf_counter()
read(stream="START", natsUrl=url, bridge=bridge)
(time.perf_counter() - start) * 1000`;

/** What a sidecar adds to a new JVM's first call, beside a shared bridge that already runs. */
export async function sidecarStart(stage: Stage, runs: number): Promise<Outcome> {
  await stage.filled(stage.data("START", 128, 1000));
  const withNode = await run(process.execPath, [CLI, "jar", "--with-node"], {
    env: { NATS_BRIDGE_CACHE: scratchFolder() },
  });
  const ways = [
    { name: "a shared bridge", bridge: stage.bridge.address, connector: await connectorJar() },
    { name: "a sidecar", bridge: "sidecar", connector: await connectorJar() },
    { name: "a sidecar on the jar's own Node", bridge: "sidecar", connector: withNode.trim() },
  ];
  const times = ways.map((): number[] => []);
  for (let round = 1; round <= runs; round++) {
    for (const [i, { name, bridge, connector }] of ways.entries()) {
      console.error(`run ${round}: ${name}`);
      const driver = await SparkDriver.start("4", { connector, optimise: true });
      times[i].push(await driver.run<number>(FIRST_CALL, { url: stage.nats.url, bridge }));
      await driver.child.kill();
    }
  }
  const medians = times.map((samples) => percentile(samples, 0.5));
  return {
    figures: [],
    verdicts: [
      { measure: `First call through ${ways[0].name}`, value: medians[0], unit: " ms" },
      ...[1, 2].map((i) => ({
        measure: `Added by ${ways[i].name}`,
        value: medians[i] - medians[0],
        unit: " ms" as const,
        atMost: 2000,
      })),
    ],
  };
}
