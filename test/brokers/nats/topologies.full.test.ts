import { credsAuthenticator } from "nats";
import { describe, expect, onTestFinished, test } from "vitest";
import { NatsServer, startCluster, startHubAndLeaf } from "../../../scripts/rig/nats.js";
import { createOperator } from "../../../scripts/rig/operator.js";
import { freePort } from "../../../scripts/rig/ports.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith, expectMainJob, failures, numbered, numbersIn } from "../../support/main-job.js";
import { planner } from "../../support/planner.js";
import { collect, expectFailure, listen, range, SERVERS, withSystem } from "../../support/system.js";
import { proxyTo, tapTo } from "../../support/tcp.js";

const place = { stream: "S", codec: "string" };

async function manage(nats, login) {
  const nc = await nats.connect(login);
  onTestFinished(() => nc.close());
  return { nc, jsm: await nc.jetstreamManager() };
}

describe.each(SERVERS)("JetStream at a distance, on nats-server %s", (version) => {
  test("behind a leaf node, messages of 800 KB are resumed after and searched for, and the link stays up", async () => {
    const { hub, leaf } = await startHubAndLeaf({ version });
    const { nc, jsm } = await manage(hub);
    await jsm.streams.add({ name: "S", subjects: ["s.>"] });
    for (const i of range(1, 6)) await nc.request(i % 2 ? "s.odd" : "s.even", String(i).padStart(800_000));
    const { sdk } = await bridgeWith("--nats", leaf.url, "--jetstream-domain", "hub");
    let resume = "";
    for await (const { cursor } of sdk.read({ ...place, to: 3 })) resume = cursor;
    const [, , third] = await collect(sdk.read(place));
    const from = new Date(Number(third.timestampNanos / 1_000_000n));
    expect(await numbersIn(sdk.read({ ...place, resume }))).toEqual(range(3, 6));
    expect(await numbersIn(sdk.read({ ...place, from }))).toEqual(expect.arrayContaining(range(3, 6)));
    expect(await numbersIn(sdk.read({ ...place, subjects: "s.odd", from: "last" }))).toEqual([5]);
    expect(await numbersIn(sdk.read({ ...place, subjects: "s.odd", to: 5 }))).toEqual([1, 3]);
    await expectFailure(sdk.read({ ...place, subjects: "typo" }), "SUBJECT_NOT_IN_STREAM");
    expect(leaf.child.stderr + hub.child.stderr).not.toMatch(/maximum payload|connection closed/i);
    await until(async () => (await jsm.streams.info("S")).state.consumer_count === 0);
  });

  test("readers and a publisher wait out a restart of JetStream behind a server that has none", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const hub = await NatsServer.start({
      version,
      config: `leafnodes { listen: ${address} }\ndefault_js_domain: { "$G": "" }`,
    });
    const config = `leafnodes { reconnect: 1, remotes: [{ url: "nats://${address}" }] }\ndefault_js_domain: { "$G": "" }`;
    const edge = await NatsServer.start({ version, jetstream: false, config });
    const { sdk, log } = await bridgeWith("--nats", edge.url);
    await until(() => sdk.publish(numbered("s", 1, 5), { ...place, createStream: "s" }).catch(() => undefined));
    const readers = [{}, { durable: "d", exclusive: true }].map((kind) =>
      listen(sdk, { ...place, ...kind, limit: 10 }),
    );
    await until(() => readers.every(({ values }) => values.length === 5));
    await hub.child.stop();
    await until(() => log().includes("has no JetStream"), "the outage to be noticed");
    await hub.restart();
    await until(() => sdk.streams().catch(() => undefined));
    await sdk.publish(numbered("s", 6, 10), place);
    for (const { done } of readers) await done;
    for (const { values } of readers) expect(values.map(Number)).toEqual(range(1, 10));
  });

  test("a user who may only publish, on a leaf with a JetStream of its own, reaches the hub's stream", async () => {
    const users = '{ user: u, password: u, permissions: { publish: ["s"] } }, { user: open, password: x }';
    const { hub, leaf } = await startHubAndLeaf({
      version,
      config: `no_auth_user: open\nauthorization { users: [${users}] }`,
    });
    const { jsm } = await manage(hub);
    await jsm.streams.add({ name: "S", subjects: ["s"] });
    const { sdk } = await bridgeWith("--nats", `nats://u:u@127.0.0.1:${leaf.port}`);
    expect(await sdk.publish(numbered("s", 1, 5), place)).toMatchObject({ published: 5, lastSequence: 5n });
    // With a twin, the leaf's own is meant, whether or not its domain is named.
    await (await manage(leaf)).jsm.streams.add({ name: "S", subjects: ["s"], max_msgs: 1, discard: "new" });
    expect(await sdk.publish(numbered("s", 6, 6), { ...place, jetstreamDomain: "leaf" })).toMatchObject({
      lastSequence: 1n,
    });
    await expectFailure(sdk.publish(numbered("s", 7, 9), place), "BROKER_REFUSED", /maximum messages/);
  });

  test("a leaf link that keeps the stream API back still passes a publish and a durable, but not a wrong domain", async () => {
    const address = `127.0.0.1:${await freePort()}`;
    const hub = await NatsServer.start({
      version,
      jetstream: "domain: hub",
      config: `leafnodes { listen: ${address} }`,
    });
    const config = `leafnodes { remotes: [{ url: "nats://${address}", deny_exports: ["$JS.hub.API.STREAM.>"] }] }`;
    const leaf = await NatsServer.start({ version, jetstream: false, config });
    const { jsm } = await manage(hub);
    await jsm.streams.add({ name: "S", subjects: ["s"] });
    const { sdk } = await bridgeWith("--nats", leaf.url, "--jetstream-domain", "hub");
    await until(async () => !(await failures(sdk)).jetstream);
    await expectFailure(
      sdk.publish(numbered("s", 1, 5), { ...place, jetstreamDomain: "hup" }),
      "BROKER_UNAVAILABLE",
      /domain/,
    );
    expect(await sdk.publish(numbered("s", 1, 5), place)).toMatchObject({ lastSequence: 5n });
    expect(await numbersIn(sdk.subscribe({ ...place, durable: "d", limit: 5 }))).toEqual(range(1, 5));
    expect(await failures(sdk, { stream: "S" })).toEqual({ stream: expect.stringContaining("STREAM.INFO.S") });
  });

  test("a subject that is mapped into the stream is published, in order among those that it lists", () =>
    withSystem({ version, config: 'mappings { "old.*": "S.$1" }' }, async (system) => {
      await system.stream({ name: "S" });
      // Only a trace can show that the mapping comes before this stream.
      if (version === "current" || version === "2.11") await system.stream({ subjects: ["old.*"] });
      const messages = range(1, 3000).map((i) => ({ subject: i % 3 ? "S.x" : `old.${i}`, value: String(i) }));
      expect(await system.sdk.publish(messages, place)).toMatchObject({ published: 3000, lastSequence: 3000n });
      expect(await numbersIn(system.sdk.read(place))).toEqual(range(1, 3000));
      expect((await failures(system.sdk, { stream: "S", subjects: "old.1" })).publish).toBeUndefined();
    }));

  test("a stray subject fails: unsent if another stream takes it, and after one message if a subscriber does", () =>
    withSystem({ version }, async (system) => {
      await system.stream({ name: "S" });
      const [other, heard] = [await system.stream(), system.nc.subscribe("stray")];
      await system.nc.flush();
      for (const subject of [`${other}.x`, "nowhere", "stray"])
        await expectFailure(system.sdk.publish(numbered(subject, 1, 100), place), "SUBJECT_NOT_IN_STREAM");
      expect([(await system.state(other)).messages, heard.getReceived()]).toEqual([0, 1]);
    }));

  test("many mapped subjects cost few requests, though they start like those of their stream and of another", () =>
    withSystem({ version, config: 'mappings { "orders.in.*": "orders.eu.$1" }' }, async (system) => {
      await system.stream({ name: "S", subjects: ["orders.eu.>"] });
      await system.stream({ subjects: ["orders.us.>"] });
      const asked = system.nc.subscribe("$JS.API.STREAM.NAMES");
      await system.nc.flush();
      const messages = range(1, 2000).map((i) => ({ subject: `orders.in.${i}`, value: String(i) }));
      expect(await system.sdk.publish(messages, place)).toMatchObject({ lastSequence: 2000n });
      await system.nc.flush();
      expect(asked.getReceived()).toBe(2);
    }));

  test("a mapped subject does not vouch for a later one that another stream takes", () =>
    withSystem({ version, config: 'mappings { "old.*": "S.$1" }' }, async (system) => {
      await system.stream({ name: "S" });
      const other = await system.stream();
      // In the mapped subject's own batch, and in a later one.
      for (const mapped of [1, 1000]) {
        const messages = [...numbered("old.1", 1, mapped), ...numbered(`${other}.x`, 1, 100)];
        await expectFailure(system.sdk.publish(messages, place), "SUBJECT_NOT_IN_STREAM");
      }
      expect([(await system.state(other)).messages, (await system.state("S")).messages]).toEqual([0, 1000]);
    }));

  describe("in another account", () => {
    /** Stream S with 1 to 5 and a durable d, of which the bridge's account imports these API subjects. */
    async function importing(paths, { prefix = "", responses = "stream" } = {}) {
      const service = (subject, to = subject) => `{ service: { account: OWNER, subject: "${subject}" }, to: "${to}" }`;
      const imports = [
        service("s.>", `${prefix}s.>`),
        service("$JS.ACK.>"),
        ...paths.map((path) => service(`$JS.API.${path}`, `owner.${path}`)),
      ];
      const exports = `{ service: "$JS.API.>", response_type: ${responses} }, { service: "$JS.ACK.>" }, { service: "s.>" }`;
      const nats = await NatsServer.start({
        version,
        config: `accounts {
          OWNER { jetstream: enabled, users: [{ user: o, password: o }], exports: [${exports}] }
          GUEST { users: [{ user: g, password: g }], imports: [${imports.join()}] }
        }`,
      });
      const { nc, jsm } = await manage(nats, { user: "o", pass: "o" });
      await jsm.streams.add({ name: "S", subjects: ["s.>"] });
      await jsm.consumers.add("S", { durable_name: "d", ack_policy: "explicit" });
      for (const i of range(1, 5)) await nc.request("s.x", String(i));
      const flags = paths.length > 0 ? ["--jetstream-api-prefix", "owner"] : [];
      return bridgeWith("--nats", `nats://g:g@127.0.0.1:${nats.port}`, ...flags);
    }

    test.each([[[">"]], [[]]])(
      "a subject that is imported under a prefix is published (API imported: %j)",
      async (paths) => {
        const { sdk } = await importing(paths, { prefix: "shop." });
        expect(await sdk.publish(numbered("shop.s.x", 6, 10), place)).toMatchObject({
          published: 5,
          lastSequence: 10n,
        });
      },
    );

    test("one durable is read with only its own subjects imported", async () => {
      const { sdk } = await importing(["CONSUMER.INFO.S.d", "CONSUMER.MSG.NEXT.S.d"]);
      expect(await failures(sdk, { stream: "S", durable: "d", subjects: "s.>" })).not.toHaveProperty("pull");
      expect(await numbersIn(sdk.subscribe({ ...place, durable: "d", limit: 5 }))).toEqual(range(1, 5));
    });

    test("an import that lacks CONSUMER.MSG.NEXT fails every read, naming the subject", async () => {
      const { bridge } = await importing(["STREAM.>", "CONSUMER.INFO.>", "CONSUMER.CREATE.>", "CONSUMER.DELETE.>"]);
      const sdk = connect(bridge.address, { retryTimeout: 500 });
      onTestFinished(() => sdk.close());
      const naming = /owner\.CONSUMER\.MSG\.NEXT\.S\./;
      await expectFailure(sdk.subscribe({ ...place, durable: "d" }), "BROKER_DENIED", naming);
      for (const batches of [sdk.read(place), sdk.subscribe(place)])
        await expectFailure(batches, "BROKER_UNAVAILABLE", naming);
      for (const durable of [undefined, "d"])
        expect(await failures(sdk, { stream: "S", durable })).toEqual({ pull: expect.stringMatching(naming) });
    });

    test("doctor finds an export that allows one response", async () => {
      const { sdk } = await importing([">"], { responses: "singleton" });
      expect(await failures(sdk, { stream: "S" })).toEqual({ pull: expect.stringContaining("response_type stream") });
    });
  });
});

test("a leaf link that drops just before the stream is described is an outage, and not a missing right", async () => {
  const port = await freePort();
  const hub = await NatsServer.start({
    jetstream: "domain: hub",
    config: `leafnodes { listen: 127.0.0.1:${port}, no_advertise: true }`,
  });
  const link = await proxyTo(port);
  const leaf = await NatsServer.start({
    jetstream: false,
    config: `leafnodes { reconnect: 1, remotes: [{ url: "nats://${link.url}" }] }`,
  });
  const [{ nc, jsm }, near] = [await manage(hub), await leaf.connect()];
  onTestFinished(() => near.close());
  const linked = () =>
    near.request("$JS.hub.API.INFO").then(
      () => true,
      () => false,
    );
  let stage = "idle";
  const tap = await tapTo(leaf.port, async (text) => {
    if (stage === "armed" && text.includes("STREAM.MSG.GET")) stage = "attached";
    if (stage !== "attached" || !text.includes("STREAM.INFO")) return;
    stage = "cut";
    link.cut();
    await until(async () => !(await linked()));
  });
  await jsm.streams.add({ name: "S", subjects: ["s"] });
  await jsm.consumers.add("S", { durable_name: "d", ack_policy: "all", ack_wait: 600e9 });
  for (const i of range(1, 40)) await nc.request("s", String(i));
  await until(linked);
  const { bridge, rpc } = await bridgeWith("--nats", tap.url, "--jetstream-domain", "hub");
  const patient = {
    rpc: {
      ...rpc,
      call: (...args) =>
        until(() => rpc.call(...args).catch((error) => (error.retryable ? undefined : Promise.reject(error)))),
    },
  };
  const plan = planner({ stream: "S", durable: "d", durableSettings: { exclusive: true } });
  const { end } = await plan.next(patient, undefined, { maxMessages: 10n });
  await until(async () => (await jsm.consumers.info("S", "d")).num_ack_pending === 20);
  await bridge.restart();
  // The server now counts 11 to 14 as acknowledged too, and only the stream can give them.
  await jsm.streams.deleteMessage("S", 15);
  await until(async () => (await jsm.consumers.info("S", "d")).ack_floor.stream_seq === 15);
  stage = "armed";
  const { sequences } = await plan.take(patient, end, 29, { maxMessages: 10n });
  expect([stage, sequences]).toEqual(["cut", range(11, 40).filter((i) => i !== 15)]);
});

test("an account that has limits only for three replicas reads its logs", async () => {
  const tier = { mem_storage: 0, disk_storage: 1e9, streams: -1, consumer: -1 };
  const operator = createOperator({
    mem_storage: 0,
    disk_storage: 0,
    streams: 0,
    consumer: 0,
    tiered_limits: { R3: tier },
  });
  const login = { authenticator: credsAuthenticator(Buffer.from(operator.creds())) };
  const [node] = await startCluster({ config: operator.config }, login);
  const { sdk } = await bridgeWith("--nats", node.url, "--nats-creds", fileWith(operator.creds()));
  await expectFailure(sdk.publish([], { stream: "S", createStream: "s" }), "BROKER_REFUSED", /Set replicas/);
  await expectMainJob(sdk, {}, { replicas: 3 });
});

test("a replicated stream behind a leaf node is searched with no try left unanswered", async () => {
  const listeners = [await freePort(), await freePort(), await freePort()];
  const nodes = await startCluster(
    { jetstream: "domain: hub" },
    {},
    (i) => `leafnodes { listen: 127.0.0.1:${listeners[i]} }`,
  );
  const { nc, jsm } = await manage(nodes[0]);
  await jsm.streams.add({ name: "S", subjects: ["s.>"], num_replicas: 3 });
  for (const i of range(1, 200)) await nc.request(`s.${i % 50}`, String(i));
  const config = `leafnodes { remotes: [{ url: "nats://127.0.0.1:${listeners[0]}" }] }`;
  const leaf = await NatsServer.start({ jetstream: false, config });
  const { sdk, log } = await bridgeWith("--nats", leaf.url, "--jetstream-domain", "hub");
  await until(() => sdk.streams().catch(() => undefined));
  for (const i of range(1, 30))
    expect(await numbersIn(sdk.read({ ...place, subjects: `s.${i}`, from: 51, to: 190 }))).toEqual([
      50 + i,
      100 + i,
      150 + i,
    ]);
  expect(log()).not.toContain("did not answer a pull");
});
