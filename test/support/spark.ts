import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { SparkDriver } from "../../scripts/rig/spark.js";

export const SPARK_LINES = ["3.5", "4"];

/** A PySpark driver for the enclosing suite, pointed at the system's bridge through the Spark setting. */
export function useSpark(line, system, options = {}) {
  const spark = {
    run: (code, variables) => spark.driver.run(code, variables),
    /** Ends the driver as a crash would, and starts another. */
    async restart() {
      await spark.driver?.child.kill();
      const conf = { "spark.nats.bridge": system.bridge.address, ...options.conf };
      spark.driver = await SparkDriver.start(line, { ...options, conf });
    },
  };
  beforeAll(() => spark.restart());
  afterAll(() => spark.driver?.child.kill());
  return spark;
}

/** Everything in a folder's files, as one text. */
export function folderText(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return paths.flatMap((path) => (statSync(path).isFile() ? readFileSync(path, "latin1") : [])).join("\n");
}
