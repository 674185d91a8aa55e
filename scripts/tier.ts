import { NATS_VERSIONS, type NatsVersion } from "./rig/nats-versions.js";
import type { SparkLine } from "./rig/tools.js";

/** What a run of the tests covers. `npm test -- --all` sets TEST_TIER=all for vitest. */
export interface Tier {
  full: boolean;
  sparkLines: readonly SparkLine[];
  natsVersions: readonly NatsVersion[];
}

export function currentTier(): Tier {
  return process.env.TEST_TIER === "all"
    ? { full: true, sparkLines: ["3.5", "4"], natsVersions: NATS_VERSIONS }
    : { full: false, sparkLines: ["4"], natsVersions: ["current"] };
}
