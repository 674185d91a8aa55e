import { expect, onTestFinished, test } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { freePort } from "../../scripts/rig/ports.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { expectFailure, listen, range, sorted, useSystem } from "../support/system.js";
import { proxyTo } from "../support/tcp.js";

const system = useSystem({ flags: ["--max-streams", "2"] });

function client(address) {
  const sdk = connect(address);
  onTestFinished(() => sdk.close());
  return sdk;
}

test("with --advertise, a commit reaches its replica when the balancer in front takes no more connections", async () => {
  const port = await freePort();
  const own = `127.0.0.1:${port}`;
  await BridgeProcess.start(["--nats", system.nats.url, "--listen", own, "--advertise", own]);
  const balancer = await proxyTo(port);
  const stream = await system.stream();
  await system.fill(stream, 1);
  for await (const batch of client(balancer.url).subscribe({ stream, durable: "d", autoCommit: false })) {
    balancer.close();
    expect([batch.cursor.split("@")[1], await batch.commit()]).toEqual([own, true]);
    break;
  }
  expect((await system.consumer(stream, "d")).ack_floor.stream_seq).toBe(1);
});

test("two replicas share a durable, and when one dies its reader goes on at the other with nothing lost", async () => {
  const second = await BridgeProcess.start(["--nats", system.nats.url]);
  const stream = await system.stream();
  const source = { stream, durable: "d", ackWait: "2s", batchSize: 5 };
  const holding = listen(client([second.address, system.bridge.address]), { ...source, autoCommit: false });
  await system.fill(stream, 100);
  await until(() => holding.values.length === 100);
  const other = listen(system.sdk, source);
  await other.ready;
  await system.fill(stream, 400, { from: 101 });
  await until(() => holding.values.length + other.values.length === 500);
  expect(other.values.length).toBeGreaterThan(0);
  const uncommitted = holding.values.splice(0).length;
  await second.child.kill();
  await until(
    () => new Set([...holding.values, ...other.values]).size === 500,
    `${uncommitted} messages to come again`,
  );
  expect(sorted([...new Set([...holding.values, ...other.values])])).toEqual(range(1, 500));
  await until(async () => (await system.bridge.metric("natsbridge_open_streams")) === 2);
  await expectFailure(system.sdk.subscribe({ subjects: "third" }), "LIMIT_EXCEEDED", /--max-streams/);
  await Promise.all([holding.stop(), other.stop()]);
});
