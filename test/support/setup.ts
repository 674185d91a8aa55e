import fc from "fast-check";
import { afterAll } from "vitest";
import { cleanUp } from "../../scripts/rig/child.js";

fc.configureGlobal({ seed: Number(process.env.SEED ?? 20_240_229), numRuns: 300 });
afterAll(cleanUp);
