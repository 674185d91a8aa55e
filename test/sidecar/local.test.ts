import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { sidecarSettings } from "../../src/sidecar/settings.js";
import { barePath, listenersOf, sidecarsOf } from "../support/processes.js";
import { expectFailure, range, useSystem } from "../support/system.js";

const system = useSystem();
let driver: SparkDriver;
const options = { bridge: "sidecar", codec: "string" };

beforeAll(async () => {
  // As under Spark Connect, tasks then have their own copy of every class.
  const ownLoader = { "spark.executor.userClassPathFirst": "true" };
  const conf = { "spark.nats.sidecar.idle-timeout": "3s", "spark.nats.sidecar.queueSize": "1MiB", ...ownLoader };
  // A variable that is meant for a shared bridge must not move the sidecar.
  driver = await SparkDriver.start("4", { conf, env: { PATH: barePath(), NATS_BRIDGE_LISTEN: "127.0.0.2:1" } });
  Object.assign(options, { natsUrl: system.nats.url, stream: await system.filled(5) });
});

const values = (more) => driver.run('column(read(**options), "int(value)")', { options: { ...options, ...more } });
const useNode = (path) => driver.run('spark.conf.set("spark.nats.node", path)', { path });
const script = (text) => {
  const path = join(scratchFolder(), "node");
  writeFileSync(path, `#!/bin/sh\n${text}`, { mode: 0o755 });
  return path;
};

test("a missing, old or broken Node fails the job as it is built, and says what to do", async () => {
  await expect(values()).rejects.toThrow(/needs Node 20 or later.*"node", cannot be run.*wheel.*--with-node/);
  await useNode(script("echo v18.19.0"));
  await expect(values()).rejects.toThrow(/needs Node 20 or later. spark.nats.node, ".*", is v18.19.0. Correct that/);
  await useNode(script('[ "$1" = --version ] && echo v22.0.0 && exit; echo "it cannot start" >&2; exit 9'));
  await expect(values()).rejects.toThrow(/ended with code 9, saying "it cannot start/);
  await useNode(process.execPath);
  expect(await values()).toEqual(range(1, 5));
});

test("a sidecar needs a broker, and a job that names a bridge or has a token never gets one in its place", async () => {
  await expect(values({ natsUrl: "" })).rejects.toThrow(/no broker of its own. Set natsUrl/);
  await expect(values({ bridge: "127.0.0.1:1", retryTimeout: "0s" })).rejects.toThrow(
    /No bridge answers at 127.0.0.1:1/,
  );
  await expect(values({ bridge: "", token: "t", retryTimeout: "0s" })).rejects.toThrow(/at localhost:50051/);
});

test("on one JVM it listens on loopback alone, for its parent alone, and outlives a terminal's signals", async () => {
  await driver.run(
    `seen = []
source = read_stream(durable="live", **options)
query = each_batch(source, lambda frame, _: seen.extend(column(frame, "int(value)")), checkpoint).start()
until(lambda: len(seen) == 5, query)`,
    { options, checkpoint: scratchFolder() },
  );
  const pids = sidecarsOf(driver.child).map(({ pid }) => pid);
  for (const signal of ["SIGINT", "SIGHUP", "SIGQUIT"]) for (const pid of pids) process.kill(pid, signal);
  const listeners = pids.flatMap(listenersOf);
  expect(listeners).toEqual(pids.map(() => ({ host: "127.0.0.1", port: expect.any(Number) })));
  const stranger = connect(`127.0.0.1:${listeners[0].port}`);
  await expectFailure(stranger.read({ stream: options.stream, natsUrl: options.natsUrl }), "UNAUTHENTICATED");
  stranger.close();
  await system.nc.request(`${options.stream}.more`, "6");
  await driver.run("until(lambda: len(seen) == 6, query)");
  expect(driver.child.stderr).not.toContain("The sidecar ended with code");
  await driver.run("query.stop()");
});

test("an unused sidecar ends, and the next job gets another", async () => {
  await until(() => sidecarsOf(driver.child).length === 0, "the sidecar to end", 90_000);
  expect(await values()).toEqual(range(1, 6));
});

test("tasks with a class loader of their own read the driver's core NATS queue", async () => {
  const checkpoint = scratchFolder();
  await driver.run(
    `seen = []
source = read_stream(bridge="sidecar", natsUrl=url, subjects="live", codec="string")
query = each_batch(source, lambda frame, _: seen.extend(column(frame, "int(value)")), checkpoint).start()
query.processAllAvailable()`,
    { url: options.natsUrl, checkpoint },
  );
  for (const i of range(1, 10)) system.nc.publish("live", String(i));
  expect(await driver.run("until(lambda: len(seen) == 10, query)\nquery.stop()\nseen")).toEqual(range(1, 10));
});

test("a checkpoint with an unfinished batch moves from a sidecar to a shared bridge, and back", async () => {
  const stream = await system.filled(90, { config: { retention: "workqueue" } });
  const job = { checkpoint: scratchFolder() };
  const runUntil = (failing, bridge) =>
    driver.run(
      `def handle(frame, batch):
    runs.append(column(frame, "int(value)"))
    assert batch != failing, "the batch fails"
drain(each_batch(read_stream(durable="d", exclusive=True, maxMessagesPerTrigger=30, **options), handle, checkpoint))`,
      { ...job, failing, options: { ...options, stream, bridge } },
    );
  await driver.run("runs = []");
  await expect(runUntil(0, "sidecar")).rejects.toThrow("the batch fails");
  await expect(runUntil(1, system.bridge.address)).rejects.toThrow("the batch fails");
  await runUntil(-1, "sidecar");
  expect(await driver.run("runs")).toEqual([1, 1, 31, 31, 61].map((first) => range(first, first + 29)));
  await until(async () => (await system.state(stream)).messages === 0, "the last acknowledgements");
});

test("a sidecar that hangs is replaced", async () => {
  await values();
  for (const { pid } of sidecarsOf(driver.child)) process.kill(pid, "SIGSTOP");
  await driver.child.waitFor(/has not answered for 20 s, and is killed/, 90_000);
  expect(await values()).toEqual(range(1, 6));
});

test("its settings are the limits of serve, in either spelling, and no others", () => {
  const { settings } = sidecarSettings("t", { queueSize: "1MiB", "max-queues": "3", port: "7" });
  expect([settings.queueSize, settings.maxQueues, settings.listen]).toMatchObject([
    2 ** 20,
    3,
    { host: "127.0.0.1", port: 0 },
  ]);
  expect(() => sidecarSettings("t", { listen: "0.0.0.0:1" })).toThrow(
    /no setting "spark.nats.sidecar.listen".*queue-size/,
  );
  expect(() => sidecarSettings("t", { port: "abc" })).toThrow(/^spark.nats.sidecar.port: /);
  expect(() => sidecarSettings("t", { "queue-size": "big" })).toThrow(/^spark.nats.sidecar.queue-size: /);
});
