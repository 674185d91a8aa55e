import rhea from "rhea";
import { describe, expect, onTestFinished, test } from "vitest";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import {
  expectExchangeWithProton,
  expectShortRunsToLoseNothing,
  expectTopicPromises,
  proton,
  texts,
  useAmqp,
} from "../../support/amqp.js";
import { createCertificates } from "../../support/certificates.js";
import { failures } from "../../support/main-job.js";
import { cli, collect, expectFailure, jsonLines, listen, range, sorted } from "../../support/system.js";
import { proxyTo } from "../../support/tcp.js";

const { types, message: sections } = rhea;
const bytes = (hex) => Buffer.from(hex, "hex");

describe("AMQP on Apache Artemis", () => {
  const certificates = createCertificates();
  const system = useAmqp({ keyStore: certificates.server.store });
  const take = (address, limit, options) =>
    collect(system.sdk.subscribe({ address, limit, codec: "string", ...options }));
  const values = async (...args) => (await take(...args)).map(({ value }) => value);
  /** Proves that an address is empty: a marker sent now is the next thing read. */
  const expectEmpty = async (address) => {
    await system.filled(texts(["marker"]), address);
    expect(await values(address, 1)).toEqual(["marker"]);
  };

  test("a bridge with only --amqp is ready, and says that it has no NATS", async () => {
    expect((await fetch(`http://${system.bridge.http}/readyz`)).status).toBe(200);
    expect(await system.sdk.diagnose()).toMatchObject([
      { check: "credentials" },
      { check: "amqp", failure: undefined },
    ]);
    await expectFailure(system.sdk.read({ stream: "S" }), "BROKER_NOT_CONFIGURED", /--nats/);
  });

  test("typed values, subjects, ids and headers make the round trip on one pooled connection", async () => {
    const address = await system.filled([]);
    const options = { address, codec: "epoch long, voltage float", compression: "gzip" };
    const value = { epoch: 2n ** 63n - 1n, voltage: 230.5 };
    await system.sdk.publish([{ subject: "m.7", value, id: "one", headers: { a: ["1", "2"] } }, { value }], options);
    const [first, second] = await take(address, 2, options);
    expect(first).toMatchObject({ subject: "m.7", value, headers: { a: ["1,2"] }, sequence: 1n });
    expect(first.amqp.properties.entries[0].value.kind.value).toBe("one");
    expect(second).toMatchObject({ subject: address, value });
    expect(await system.bridge.metric('natsbridge_pool_connections{broker="amqp"}')).toBe(1);
  });

  test("10,000 deliveries are released if abandoned, and accepted on one commit", async () => {
    const address = await system.filled(texts(range(1, 10_000)));
    for (const commit of [false, true]) {
      const seen = [];
      for await (const batch of system.sdk.subscribe({ address, codec: "string", autoCommit: false })) {
        seen.push(...batch.messages.map(({ value }) => value));
        if (seen.length < 10_000) continue;
        if (commit) expect(await batch.commit()).toBe(true);
        break;
      }
      expect(sorted(seen)).toEqual(range(1, 10_000));
    }
    await expectEmpty(address);
  });

  test("a commit followed at once by a release accepts only what was committed", async () => {
    const address = await system.filled(texts(range(1, 20)));
    for await (const batch of system.sdk.subscribe({ address, batchSize: 1, autoCommit: false })) {
      await batch.commit();
      break;
    }
    expect(sorted(await values(address, 19))).toEqual(range(2, 20));
  });

  test("short runs spend no delivery on a message that they were not given", () =>
    expectShortRunsToLoseNothing(system, "once.short"));

  test("one reader holds a message while another reads 5,000", async () => {
    const holder = listen(system.sdk, { address: await system.filled(texts(["held"])), autoCommit: false });
    await until(() => holder.values.length === 1);
    expect(await values(await system.filled(texts(range(1, 5000))), 5000)).toEqual(range(1, 5000).map(String));
    await holder.stop();
  });

  test("after a dropped connection with 50 unsettled, flow resumes and none is lost", async () => {
    const address = await system.filled(texts(range(1, 50)));
    const proxy = await proxyTo(system.artemis.port);
    const reader = listen(system.sdk, { address, amqpUrl: proxy.url, autoCommit: false });
    await until(() => reader.values.length === 50);
    proxy.cut();
    await system.filled(texts(range(51, 60)), address);
    await until(() => reader.values.length === 110);
    await reader.stop();
    expect(sorted(await values(address, 60))).toEqual(range(1, 60));
  });

  test("the unreliable mode takes deliveries settled", async () => {
    const address = await system.filled(texts(range(1, 100)));
    const reader = listen(system.sdk, { address, reliable: false, autoCommit: false });
    await until(() => reader.values.length === 100);
    await reader.stop();
    await expectEmpty(address);
  });

  test("2^53+1, the largest ulong, uuid and binary ids arrive exact", async () => {
    const odd = types.wrap_long(bytes("0020000000000001"));
    const largest = types.wrap_ulong(bytes("ffffffffffffffff"));
    const address = await system.filled([
      {
        message_id: types.wrap_uuid(bytes("00112233445566778899aabbccddeeff")),
        correlation_id: types.wrap_binary(bytes("00ff")),
        application_properties: { odd, largest },
        message_annotations: { "x-opt-n": odd },
        body: [odd, largest, types.wrap_long(bytes("8000000000000000"))],
      },
    ]);
    const [{ value, headers, amqp }] = await take(address, 1);
    const kinds = ({ entries }) =>
      Object.fromEntries(entries.map(({ key, value }) => [key.kind.value, value.kind.value]));
    expect(value).toBe("[9007199254740993,18446744073709551615,-9223372036854775808]");
    expect(headers).toEqual({ odd: ["9007199254740993"], largest: ["18446744073709551615"] });
    expect(kinds(amqp.applicationProperties)).toEqual({ odd: 2n ** 53n + 1n, largest: 2n ** 64n - 1n });
    expect(kinds(amqp.messageAnnotations)["x-opt-n"]).toBe(2n ** 53n + 1n);
    expect(kinds(amqp.properties).messageId).toBe("00112233-4455-6677-8899-aabbccddeeff");
    expect([...kinds(amqp.properties).correlationId]).toEqual([0, 255]);
  });

  const BODIES = [
    "hi",
    21.5,
    true,
    sections.sequence_section([1, "a"]),
    sections.data_sections([bytes("68"), bytes("69")]),
  ];

  test("every kind of body reads as text, or with the whole message as JSON", async () => {
    const messages = BODIES.map((body) => ({ message_id: "1", to: "q", application_properties: { n: 5 }, body }));
    expect(await values(await system.filled(messages), 5)).toEqual(["hi", "21.5", "true", '[1,"a"]', "hi"]);
    const head = '{"properties":{"messageId":"1","to":"q"},"applicationProperties":{"n":"5"},"body":';
    expect(await values(await system.filled(messages), 5, { amqpFormat: "json" })).toEqual([
      `${head}{"type":"amqpValue","section":"hi"}}`,
      `${head}{"type":"amqpValue","section":21.5}}`,
      `${head}{"type":"amqpValue","section":true}}`,
      `${head}{"type":"amqpSequence","section":[1,"a"]}}`,
      `${head}{"type":"data","section":"aGk="}}`,
    ]);
  });

  test("a binary codec refuses a value body, which stays at the broker", async () => {
    const address = await system.filled([{ body: 1234 }]);
    await expectFailure(
      system.sdk.subscribe({ address, codec: "int" }),
      "MALFORMED_PAYLOAD",
      /AMQP value and not data/,
    );
    expect(await values(address, 1)).toEqual(["1234"]);
  });

  test("SASL PLAIN works over TLS, and each refusal names its cause", async () => {
    const { sdk, artemis } = system;
    const login = { user: "member", password: "member-password" };
    const secure = { address: "private.a", amqpUrl: `amqps://localhost:${artemis.tlsPort}`, codec: "string" };
    const trusting = { ...secure, credentials: { ...login, tlsCa: certificates.ca.cert } };
    await sdk.publish([{ value: "x" }], trusting);
    expect(await values("private.a", 1, trusting)).toEqual(["x"]);
    const publish = (options) => sdk.publish([{ value: "x" }], { codec: "string", ...options });
    await publish({ ...secure, credentials: { ...login, tlsCa: certificates.server.cert } });
    await expectFailure(publish({ ...secure, credentials: login }), "BROKER_DENIED", /TLS .* failed/);
    await expectFailure(
      publish({ address: "a", credentials: { ...login, password: "no" } }),
      "BROKER_DENIED",
      /password/,
    );
    await expectFailure(sdk.subscribe({ address: "private.a" }), "BROKER_DENIED", /unauthorized-access/);
    await expectFailure(sdk.subscribe({ address: "missing.a" }), "ADDRESS_NOT_FOUND", /missing\.a/);
    await expectFailure(publish({ address: "missing.a" }), "ADDRESS_NOT_FOUND", /missing\.a/);
    await expectFailure(sdk.subscribe({ address: "a", from: "earliest" }), "INVALID_POSITION", /no positions/);
  });

  test("Proton and the bridge read each other's messages, and a clean close is quiet", async () => {
    // The shared bridge may still be logging the refusals of earlier tests.
    const peer = `127.0.0.1:${system.artemis.port}`;
    const { address, child } = await BridgeProcess.start(["--amqp", peer]);
    const sdk = connect(address, { onWarning: (text) => system.warnings.push(text) });
    onTestFinished(sdk.close);
    await expectExchangeWithProton(sdk, proton(peer), await system.filled([]));
    expect(await child.stop()).toBe(0);
    expect([jsonLines(child.stderr).filter(({ level }) => level !== "info"), system.warnings]).toEqual([[], []]);
  });

  test("a topic loses nothing through a durable, and without one the reader is told", async () => {
    const proxy = await proxyTo(system.artemis.port);
    await expectTopicPromises(system, "topic.a", proxy, { amqpUrl: proxy.url });
    await expectFailure(
      system.sdk.subscribe({ address: await system.filled([]), durable: "d" }),
      "INVALID_OPTION",
      /is a queue/,
    );
  });

  test("one durable name on two topics is two subscriptions", async () => {
    for (const address of ["topic.b", "topic.c"]) {
      const reader = listen(system.sdk, { address, durable: "same" });
      await reader.ready.then(reader.stop);
      await system.sdk.publish([{ value: address }], { address, codec: "string" });
    }
    for (const address of ["topic.b", "topic.c"])
      expect(await values(address, 1, { durable: "same" })).toEqual([address]);
  });

  test("doctor tries an address, and takes nothing from it", async () => {
    const address = await system.filled(texts(["kept"]));
    expect(await failures(system.sdk, { address })).toEqual({});
    expect(await values(address, 1)).toEqual(["kept"]);
    expect(await failures(system.sdk, { address: "unmade", durable: "d" })).toEqual({});
    const refused = expect.stringContaining("unauthorized-access");
    expect(await failures(system.sdk, { address: "private.b" })).toEqual({ receive: refused, publish: refused });
  });

  test("the command line publishes to an address and subscribes to it", async () => {
    const flags = ["--bridge", system.bridge.address, "--address", await system.filled([]), "--codec", "double"];
    expect((await cli(["publish", ...flags], '{"value":21.5,"id":"m"}\n')).code).toBe(0);
    const { stdout } = await cli(["subscribe", ...flags, "--count", "1", "--include-amqp"]);
    expect(jsonLines(stdout)).toMatchObject([{ value: 21.5, amqp: { messageId: "m" } }]);
    expect((await cli(["publish", ...flags], stdout)).code).toBe(0);
  });
});
