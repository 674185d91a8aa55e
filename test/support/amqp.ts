import { once } from "node:events";
import { join } from "node:path";
import rhea from "rhea";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished } from "vitest";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { startArtemis } from "../../scripts/rig/artemis.js";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { run } from "../../scripts/rig/child.js";
import { protonClient, ROOT } from "../../scripts/rig/tools.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { numbered } from "./main-job.js";
import { collect, jsonLines, listen, range, rawClient, sorted } from "./system.js";
import { serve } from "./tcp.js";

let addresses = 0;

/** Artemis, and a bridge that has no NATS and may reach any loopback peer, for the enclosing suite. */
export function useAmqp({ flags = [], keyStore } = {}) {
  const system = {
    warnings: [],
    /** A new address that holds the messages, given as rhea takes them. */
    async filled(messages, address = `q${++addresses}`) {
      const connection = rhea.create_container().connect({ host: "127.0.0.1", port: system.artemis.port });
      const sender = connection.open_sender(address);
      await new Promise((done) => {
        let [sent, accepted] = [0, 0];
        sender.on("sendable", () => {
          while (sender.sendable() && sent < messages.length) sender.send(messages[sent++]);
          if (messages.length === 0) done();
        });
        sender.on("accepted", () => ++accepted === messages.length && done());
      });
      connection.close();
      await once(connection, "connection_close");
      return address;
    },
  };
  beforeAll(async () => {
    system.artemis = await startArtemis(keyStore);
    const url = `amqp://127.0.0.1:${system.artemis.port}`;
    system.bridge = await BridgeProcess.start(["--amqp", url, "--allow-target", "127.0.0.1:*", ...flags]);
    system.sdk = connect(system.bridge.address, { onWarning: (text) => system.warnings.push(text) });
  });
  beforeEach(() => void system.warnings.splice(0));
  afterAll(() => system.sdk?.close());
  return system;
}

export function texts(values) {
  return values.map((value) => ({ body: String(value) }));
}

/** A plain AMQP peer with no broker behind it, which handles rhea's events as given. */
export function plainPeer(handlers, options = {}) {
  const container = rhea.create_container();
  for (const event of ["disconnected", "protocol_error"]) container.on(event, () => undefined);
  for (const [event, handler] of Object.entries(handlers)) container.on(event, handler);
  return serve((socket) => container.create_connection(options).accept(socket));
}

/** Qpid Proton's Python client, which shares no code with the bridge. */
export function proton(url) {
  const call = async (...args) =>
    run("python3", [join(ROOT, "scripts/rig/proton_client.py"), ...args], {
      env: { PYTHONPATH: await protonClient() },
    });
  return {
    send: (address, messages) => call("send", url, address, JSON.stringify(messages)),
    receive: async (address, count) => jsonLines(await call("receive", url, address, String(count))),
  };
}

/** Has Proton and the bridge each read what the other sent. */
export async function expectExchangeWithProton(sdk, peer, address, options = {}) {
  const fields = { id: "m1", subject: "kitchen", content_type: "text/plain", creation_time: 1_700_000_000.5 };
  await peer.send(address, [{ ...fields, properties: { n: 5 }, annotations: { "x-opt-a": "b" }, body: "é" }]);
  const place = { address, codec: "string", ...options };
  expect(await collect(sdk.subscribe({ ...place, includeAmqp: true, limit: 1 }))).toMatchObject([
    {
      subject: "kitchen",
      value: "é",
      headers: { n: ["5"] },
      amqp: {
        summary: {
          messageId: "m1",
          contentType: "text/plain",
          creationTime: 1_700_000_000_500n,
          annotations: { "x-opt-a": "b" },
        },
      },
    },
  ]);
  await sdk.publish([{ subject: "hall", id: "m2", headers: { a: "1" }, value: "ü" }], place);
  expect(await peer.receive(address, 1)).toMatchObject([
    { body: "ü", id: "m2", subject: "hall", properties: { a: "1" }, durable: true },
  ]);
}

/** Reads a topic through a proxy, with a durable and without, across a dropped connection and a restart of the readers. */
export async function expectTopicPromises({ sdk, warnings }, address, proxy, options) {
  const publish = (first, last) => sdk.publish(numbered("k", first, last), { address, codec: "string" });
  const through = { address, ...options };
  const [kept, fleeting] = [listen(sdk, { ...through, durable: "etl" }), listen(sdk, through)];
  await Promise.all([kept.ready, fleeting.ready]);
  await publish(1, 10);
  await until(() => kept.values.length === 10 && fleeting.values.length === 10);
  expect(warnings).toEqual([expect.stringMatching(/is a topic.*Set durable/)]);
  proxy.cut();
  await publish(11, 20);
  await until(() => new Set(kept.values).size === 20 && warnings.some((text) => text.includes("may have missed")));
  await Promise.all([kept.stop(), fleeting.stop()]);
  await publish(21, 30);
  const later = listen(sdk, { address, durable: "etl" });
  await until(() => later.values.includes("30"));
  await later.stop();
  expect(sorted([...new Set([...kept.values, ...later.values])])).toEqual(range(1, 30));
}

/**
 * For a queue that drops a message rather than deliver it twice. Readers take a batch and leave, by subscribing
 * and then with the calls that Spark makes, and a last one must find all the rest.
 */
export async function expectShortRunsToLoseNothing({ sdk, bridge }, address) {
  const place = { address, codec: "string" };
  const closed = () => until(async () => (await bridge.metric("natsbridge_queues")) === 0);
  await sdk.publish(numbered("k", 1, 500), place);
  let taken = 0;
  for (const autoCommit of [true, false, true]) {
    for await (const batch of sdk.subscribe({ ...place, batchSize: 10, autoCommit })) {
      taken += batch.length;
      await batch.commit();
      break;
    }
    await closed();
  }
  const rpc = rawClient(bridge.address);
  onTestFinished(() => rpc.close());
  const { seek, advance, split, commit, release } = ReadService.method;
  const source = { address };
  for (const _ of range(1, 3)) {
    const { start } = await rpc.call(seek, { source });
    const { end } = await rpc.call(advance, { source, start, maxMessages: 50n, wait: { seconds: 5n } });
    taken += Number((await rpc.call(split, { source, range: { start, end } })).messages);
    await rpc.call(commit, { cursor: end });
    await rpc.call(release, { cursor: end });
    await closed();
  }
  const last = listen(sdk, place);
  await until(() => last.values.includes("500"));
  await last.stop();
  expect(sorted(last.values)).toEqual(range(taken + 1, 500));
}
