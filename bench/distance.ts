import { join } from "node:path";
import { connect } from "nats-spark-bridge";
import { Child } from "../scripts/rig/child.js";
import { ROOT } from "../scripts/rig/tools.js";
import { type Outcome, ratio } from "./measure.js";
import { sdkPublish, sdkRead } from "./sdk.js";
import type { Stage } from "./stage.js";

const ROUND_TRIP_MS = 40;

/** A client in another region than the bridge. */
export async function distance(stage: Stage): Promise<Outcome> {
  const port = stage.bridge.address.split(":")[1];
  const script = join(ROOT, "bench/far-proxy.ts");
  const proxy = new Child(process.execPath, ["--import", "tsx", script, port, String(ROUND_TRIP_MS)], { cwd: ROOT });
  const sdk = connect(`127.0.0.1:${(await proxy.waitFor(/port (\d+)/))[1]}`);
  const label = `4 KiB over ${ROUND_TRIP_MS} ms`;
  try {
    const figures = await stage.race([
      sdkPublish(stage, { ...stage.data("WRITE", 4096, 25_000), label }, sdk),
      sdkRead(sdk, { ...(await stage.filled(stage.data("READ", 4096, 25_000))), label }),
    ]);
    return { figures, verdicts: [ratio(`Publish / read, ${label}`, figures[0], figures[1], 0.5)] };
  } finally {
    sdk.close();
  }
}
