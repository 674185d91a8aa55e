import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { until } from "../../../scripts/rig/until.js";
import { folderText, SPARK_LINES, useJobs } from "../../support/spark.js";
import { range, sorted, useSystem } from "../../support/system.js";

describe.each(SPARK_LINES)("a DStream checkpoint on Spark %s", (line) => {
  const [token, password] = ["token-4f1c9a", "password-7b2e6d"];
  const tokenFile = join(scratchFolder(), "tokens");
  writeFileSync(tokenFile, token);
  const config = `no_auth_user: open\nauthorization { users: [{ user: open, password: x }, { user: job, password: "${password}" }] }`;
  const system = useSystem({ config, flags: ["--token-file", tokenFile] });
  const conf = { "spark.streaming.receiver.writeAheadLog.enable": "true" };
  const { spark, call, seen } = useJobs(line, system, { conf, sources: ["test/jvm/Jobs.java"], master: "local[3]" });

  test("holds no secret, and a killed job restarts from it and loses nothing", async () => {
    const folder = scratchFolder();
    const url = `nats://job:${password}@127.0.0.1:${system.nats.port}`;
    const stream = await system.stream({ subjects: ["in"] });
    await system.stream({ name: "COPY", subjects: ["in-copy"] });
    const copied = new Set();
    system.nc.subscribe("in-copy", { callback: (_, message) => copied.add(message.string()) });
    const checkpoints = () => readdirSync(folder).filter((name) => /^checkpoint-\d+$/.test(name));
    const run = () => call("checkpointed", folder, "in", url, token);
    await system.fill(stream, 100, { subject: () => "in" });
    await run();
    await until(() => copied.size === 100 && checkpoints().length > 0, "a checkpoint", 90_000);
    const log = spark.driver.child.stderr;
    await spark.restart({ env: { NATS_BRIDGE_TOKEN: token, NATS_BRIDGE_NATS: url } });
    const stored = await call("checkpointText", join(folder, checkpoints()[0]));
    expect(stored.includes("BridgeReceiver")).toBe(true);
    expect([token, password].filter((secret) => (stored + folderText(folder) + log).includes(secret))).toEqual([]);
    await system.fill(stream, 100, { from: 101, subject: () => "in" });
    await run();
    await until(() => copied.size === 200, "the second hundred", 90_000);
    expect([sorted([...copied]), await seen()]).toEqual([range(1, 200), {}]);
    expect((await system.state(stream)).consumer_count).toBe(1);
  });
});
