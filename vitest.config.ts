import { defineConfig } from "vitest/config";
import { releasesAtHand } from "./scripts/rig/released.js";
import { currentTier } from "./scripts/tier.js";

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
    testTimeout: 240_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
});
