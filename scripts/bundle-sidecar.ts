import { join } from "node:path";
import { PACKAGE_ROOT } from "../src/cli/package-root.js";
import { bundle } from "./package/bundle.js";

await bundle("src/sidecar/main.ts", join(PACKAGE_ROOT, "dist/sidecar/sidecar.mjs"));
