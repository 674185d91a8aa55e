import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { releasesAtHand } from "./scripts/rig/released.js";
import { currentTier } from "./scripts/tier.js";

/** A long file that starts last would run alone. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = ({ moduleId }: TestSpecification): number =>
      Number(/\.full\.|\/test\/(spark|faults)\//.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a));
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: [
      ...(currentTier().full ? [] : ["**/*.full.test.ts"]),
      // Without history no release can be built, and the fixtures of what they stored stand in.
      ...(releasesAtHand().length > 0 ? [] : ["test/released/built.full.test.ts"]),
    ],
    setupFiles: ["test/support/setup.ts"],
    // Limits for a stuck test, not targets: the suite shares two cores with JVMs and servers.
    testTimeout: 420_000,
    hookTimeout: 600_000,
    // Many tests spend their time waiting for a broker's own time-outs, so two would leave the cores idle.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
  },
});
