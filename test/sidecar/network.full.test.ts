import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Child, run, scratchFolder } from "../../scripts/rig/child.js";
import { natsServer } from "../../scripts/rig/nats-versions.js";
import { startTwoHosts } from "../../scripts/rig/network.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { ROOT } from "../../scripts/rig/tools.js";
import { until } from "../../scripts/rig/until.js";
import { listenersOf, sidecarsOf } from "../support/processes.js";
import { SPARK_LINES } from "../support/spark.js";
import { range, sorted } from "../support/system.js";

/** Prints the status of a call to each kind of service. It takes any certificate, as an intruder would. */
const STRANGER = `const { Client, Metadata, credentials, status } = require("@grpc/grpc-js");
const [address, token] = process.argv.slice(1);
const tls = credentials.createSsl(null, null, null, { rejectUnauthorized: false });
const ask = (security, path, bearer) => new Promise((resolve) => {
  const headers = new Metadata();
  if (bearer) headers.set("authorization", "Bearer " + bearer);
  const client = new Client(address, security, { "grpc.ssl_target_name_override": "sidecar" });
  client.makeUnaryRequest(path, (x) => x, (x) => x, Buffer.of(), headers, (error) => resolve(status[error?.code ?? 0]));
});
const ours = ["ReadService/Hold", "PublishService/Publish", "InspectService/ListStreams"].map((name) => "/natsbridge.v1." + name);
const others = ["/grpc.health.v1.Health/Check", "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo"];
Promise.all([
  ...ours.flatMap((path) => [ask(tls, path), ask(tls, path, token)]),
  ...others.map((path) => ask(tls, path)),
  ask(credentials.createInsecure(), ours[0]),
]).then((codes) => { console.log(JSON.stringify(codes)); process.exit(); });`;

/** A JAVA_HOME whose java starts an executor on another host. */
function javaOn({ address, enter }) {
  const home = scratchFolder();
  mkdirSync(join(home, "bin"));
  const script = `#!/bin/bash
args=("$@")
for i in "\${!args[@]}"; do [ "\${args[i]}" = --hostname ] && args[i+1]=${address}; done
SPARK_LOCAL_IP=${address} exec ${enter.filter((arg) => arg !== "--user").join(" ")} java "\${args[@]}"`;
  writeFileSync(join(home, "bin/java"), script, { mode: 0o755 });
  return home;
}

test.each(SPARK_LINES)(
  "on Spark %s, an executor on another host reads the driver's queue, and nobody else can",
  async (line) => {
    const [near, far] = await startTwoHosts();
    const [nsenter, ...inNear] = near.enter;
    const nats = new Child(nsenter, [...inNear, await natsServer(), "-js", "-sd", scratchFolder(), "-a", near.address]);
    await nats.waitFor(/Server is ready/);
    const driver = await SparkDriver.start(line, {
      wrapper: near.enter,
      master: "local-cluster[1,2,1024]",
      env: { SPARK_LOCAL_IP: near.address },
      conf: {
        "spark.driver.host": near.address,
        "spark.executorEnv.JAVA_HOME": javaOn(far),
        "spark.nats.bridge": "sidecar",
        "spark.nats.sidecar.port": "7443",
      },
    });
    onTestFinished(() => Promise.all([driver.child.kill(), nats.kill()]));
    const beyondLoopback = () =>
      sidecarsOf(driver.child).flatMap(({ pid }) => listenersOf(pid).filter(({ host }) => host !== "127.0.0.1"));

    const logged = await driver.run(
      `write(spark.range(1, 501).selectExpr("string(id) AS value"), subjects="s", createStream=True, streamSubjects="s", **options)
column(read(codec="string", **options), "value")`,
      { options: { natsUrl: near.address, stream: "S" } },
    );
    expect([sorted(logged), sidecarsOf(driver.child).length, beyondLoopback()]).toEqual([range(1, 500), 2, []]);

    // Core NATS has no stream to fall back on, so these rows can only have come from the driver's sidecar.
    const seen = await driver.run(
      `seen = []
source = read_stream(natsUrl=options["natsUrl"], subjects="live", codec="string")
query = each_batch(source, lambda frame, _: seen.extend(column(frame, "value")), checkpoint).start()
query.processAllAvailable()
write(spark.range(1, 501).selectExpr("string(id) AS value"), natsUrl=options["natsUrl"], subjects="live")
until(lambda: len(seen) >= 500, query)
query.stop()
seen`,
      { checkpoint: scratchFolder() },
    );
    expect([sorted(seen), beyondLoopback()]).toEqual([range(1, 500), [{ host: near.address, port: 7443 }]]);
    expect(await driver.run("[e.host() for e in spark._jsc.sc().statusTracker().getExecutorInfos()]")).toContain(
      far.address,
    );

    const stranger = [...far.enter.slice(1), process.execPath, "-e", STRANGER, `${near.address}:7443`, "a-guess"];
    const env = { grpc_proxy: "", https_proxy: "", http_proxy: "" };
    expect(JSON.parse(await run(nsenter, stranger, { cwd: ROOT, env }))).toEqual([
      ...Array(6).fill("UNAUTHENTICATED"),
      "UNIMPLEMENTED",
      "UNIMPLEMENTED",
      "UNAVAILABLE",
    ]);
    await driver.run("spark.stop()");
    await until(() => sidecarsOf(driver.child).length === 0, "the application's sidecars to end");
  },
);
