import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { run, scratchFolder } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";

const RELEASED = `
import { type Bridge, connect, type ReadOptions } from "nats-spark-bridge";

interface Job extends ReadOptions<"int", "FAILFAST"> {
  name: string;
}
export const length = (options: ReadOptions): number => options.stream.length;
export const inferred = (options: Parameters<Bridge["read"]>[0]): string => options.stream;
export async function first(job: Job): Promise<number | undefined> {
  for await (const batch of connect().read(job)) return batch.messages[0].value;
}`;

const OTHER_LOGS = `
import { type Batch, connect } from "nats-spark-bridge";

export const channel: AsyncIterable<Batch<number>> = connect().read({ clusterId: "c", channel: "a", codec: "int" });
export const events: AsyncIterable<Batch<string>> = connect().read({ eventLog: "a", to: 5, codec: "string" });
// @ts-expect-error: it names no log.
connect().read({ codec: "int" });`;

test("a program that uses the first release's types compiles, beside one that reads other logs", async () => {
  const folder = scratchFolder();
  const config = {
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions: { typeRoots: [join(ROOT, "node_modules/@types")] },
    include: ["*.mts"],
  };
  writeFileSync(join(folder, "released.mts"), RELEASED);
  writeFileSync(join(folder, "other-logs.mts"), OTHER_LOGS);
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  await run(join(ROOT, "node_modules/.bin/tsc"), ["--project", folder]);
});
