import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { Child, run } from "../../scripts/rig/child.js";
import { NatsServer } from "../../scripts/rig/nats.js";
import { freePort } from "../../scripts/rig/ports.js";
import { CLI, ROOT } from "../../scripts/rig/tools.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { plainPeer } from "../support/amqp.js";
import { expectFailure, jsonLines, listen, range, useSystem, withSystem } from "../support/system.js";

const bufCurl = (address, path, ...flags) =>
  run(join(ROOT, "node_modules/.bin/buf"), [
    "curl",
    "--protocol",
    "grpc",
    "--http2-prior-knowledge",
    ...flags,
    `http://${address}${path}`,
  ]);
const status = async (bridge, path) => (await fetch(`http://${bridge.http}${path}`)).status;

describe("operating a bridge", () => {
  const system = useSystem({ flags: ["--keepalive", "1s", "--idle-timeout", "1s", "--max-connections", "3"] });

  test("buf curl finds the services by reflection and calls them", async () => {
    const { address } = system.bridge;
    const stream = await system.stream();
    expect(await bufCurl(address, "", "--list-methods")).toMatch(/Health\/Check[\s\S]*ReadService\/Subscribe/);
    const request = JSON.stringify({
      sink: { stream },
      codec: { text: "int" },
      messages: [{ subject: `${stream}.1`, value: { intValue: 7 } }],
    });
    expect(JSON.parse(await bufCurl(address, "/natsbridge.v1.PublishService/Publish", "-d", request))).toEqual({
      receipt: { published: "1", lastSequence: "1" },
    });
    await expect(
      bufCurl(address, "/natsbridge.v1.ReadService/Seek", "-d", '{"source":{"stream":"NOPE"}}'),
    ).rejects.toThrow(/not_found[\s\S]*natsbridge.v1.ErrorDetail/);
  });

  test("metrics count traffic, errors and lag under fixed labels, and logs are JSON", async () => {
    const { bridge, sdk } = system;
    const stream = await system.stream();
    await system.fill(stream, 50);
    const before = await bridge.metric('natsbridge_messages_total{direction="read"}');
    await system.texts(stream);
    await expectFailure(sdk.read({ stream, codec: "long" }), "MALFORMED_PAYLOAD");
    expect((await bridge.metric('natsbridge_messages_total{direction="read"}')) - before).toBe(50);
    expect(await bridge.metric('natsbridge_errors_total{reason="MALFORMED_PAYLOAD"}')).toBe(1);
    for await (const _ of sdk.subscribe({ stream, durable: "d", batchSize: 1 })) {
      expect(await bridge.metric('natsbridge_lag_messages{kind="queue"}')).toBeGreaterThan(30);
      expect(await bridge.metric("natsbridge_buffered_bytes")).toBeGreaterThan(0);
      break;
    }
    expect(await (await fetch(`http://${bridge.http}/metrics`)).text()).not.toContain(stream);
    expect(await status(bridge, "/other")).toBe(404);
    expect(jsonLines(bridge.child.stderr)).toContainEqual(
      expect.objectContaining({ level: "warn", rpc: "Read", reason: "MALFORMED_PAYLOAD" }),
    );
  });

  test("the pool shares connections, is bounded, and closes idle ones", async () => {
    const connections = () => system.bridge.metric('natsbridge_pool_connections{broker="nats"}');
    const as = (user) => listen(system.sdk, { subjects: "a", credentials: user && { user, password: "p" } });
    const readers = [as(), as("a"), as("a"), as("b")];
    await Promise.all(readers.map(({ ready }) => ready));
    expect(await connections()).toBe(3);
    await expectFailure(as("c").ready, "LIMIT_EXCEEDED", /--max-connections/);
    await Promise.all(readers.map((reader) => reader.stop()));
    await until(async () => (await connections()) <= 1);
  });

  test("keep-alives free a frozen client's queue, and its messages go to another reader", async () => {
    const stream = await system.stream();
    const frozen = new Child(process.execPath, [
      CLI,
      "subscribe",
      "--bridge",
      system.bridge.address,
      "--stream",
      stream,
      "--durable",
      "d",
      "--ack-wait",
      "1h",
    ]);
    await frozen.waitFor(/Subscribed/);
    frozen.process.kill("SIGSTOP");
    await system.fill(stream, 10);
    await until(async () => (await system.consumer(stream, "d")).num_ack_pending === 10);
    const reader = listen(system.sdk, { stream, durable: "d", limit: 10 });
    await reader.done;
    expect(reader.values).toEqual(range(1, 10).map(String));
    await until(async () => (await system.bridge.metric("natsbridge_open_streams")) === 0);
  });

  test("a bridge started before its broker waits for it, and is ready only while it is up", async () => {
    const port = await freePort();
    const bridge = await BridgeProcess.start(["--nats", `127.0.0.1:${port}`]);
    const health = async () => JSON.parse(await bufCurl(bridge.address, "/grpc.health.v1.Health/Check")).status;
    expect([await status(bridge, "/healthz"), await status(bridge, "/readyz"), await health()]).toEqual([
      200,
      503,
      "NOT_SERVING",
    ]);
    const nats = await NatsServer.start({ port });
    await until(async () => (await status(bridge, "/readyz")) === 200);
    expect(await health()).toBe("SERVING");
    await nats.child.kill();
    await until(async () => (await status(bridge, "/readyz")) === 503);
  });

  test("SIGTERM with an idle reader and a half-refused write exits within the grace period, and acks nothing", async () => {
    let taken = 0;
    const peer = await plainPeer(
      { message: ({ delivery }) => ++taken <= 5 && delivery.accept() },
      { autoaccept: false },
    );
    await withSystem({ flags: ["--grace", "4s", "--amqp", peer.url] }, async (own) => {
      const stream = await own.stream({ max_msgs: 15, discard: "new" });
      await own.fill(stream, 10);
      const sdk = connect(own.bridge.address, { retryTimeout: 0 });
      const reader = listen(sdk, { stream, durable: "d", autoCommit: false });
      const messages = range(1, 10).map((i) => ({ subject: `${stream}.w`, value: String(i) }));
      await expectFailure(sdk.publish(messages, { stream, codec: "string" }), "BROKER_REFUSED", /maximum messages/);
      const stuck = expectFailure(sdk.publish(messages, { address: "a", codec: "string" }), "BRIDGE_UNAVAILABLE");
      await until(() => reader.values.length === 15 && taken === 10);
      const exit = own.bridge.child.stop();
      await until(async () => (await status(own.bridge, "/readyz")) === 503);
      expect(await exit).toBe(0);
      expect(own.bridge.child.stderr).toMatch(/Some calls did not end within the grace period/);
      await stuck;
      await expectFailure(reader.done, "BRIDGE_UNAVAILABLE");
      expect((await own.consumer(stream, "d")).ack_floor.stream_seq).toBe(0);
      sdk.close();
    });
  });

  test("a consumer that the server refuses for good is reported, not retried", async () => {
    const stream = await system.stream({ max_consumers: 1 });
    await system.fill(stream, 1);
    await system.jsm.consumers.add(stream, { durable_name: "only", ack_policy: "explicit" });
    await expectFailure(system.sdk.read({ stream }), "BROKER_REFUSED", /maximum consumers/);
    await expectFailure(system.sdk.subscribe({ stream, durable: "second" }), "BROKER_REFUSED", /maximum consumers/);
  });
});
