import { connect as dial } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { expectExchangeWithProton, expectTopicPromises, proton } from "../../support/amqp.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith, failures, numbered } from "../../support/main-job.js";
import { expectFailure, listen, range, sorted } from "../../support/system.js";
import { proxyTo, serve, tapTo } from "../../support/tcp.js";
import { testDelivery } from "./rabbitmq-delivery.js";
import { useRabbitMq } from "./rabbitmq-system.js";

describe.each([3, 4])("AMQP on RabbitMQ %i", (version) => {
  const rabbitMq = useRabbitMq(version);
  const { system, login, publish, take, natively, waiting } = rabbitMq;
  const { ca, server, client } = rabbitMq.certificates;

  testDelivery(rabbitMq);

  test("Proton and the bridge read each other's messages", async () => {
    await natively((channel) => channel.assertQueue("shared", { durable: true }));
    await expectExchangeWithProton(
      system.sdk,
      proton(system.url),
      version === 3 ? "/amq/queue/shared" : "/queues/shared",
    );
  });

  test.each([
    ["durable", { durable: true }],
    ["transient", { durable: false }],
    ["quorum", { durable: true, arguments: { "x-queue-type": "quorum" } }],
    ["bounded", { durable: true, maxLength: 100_000 }],
  ])(
    "a %s queue that exists works in every form, also for a user who may not configure it",
    async (queue, settings) => {
      await natively((channel) => channel.assertQueue(queue, settings));
      for (const [address, options] of [
        [queue],
        [`/queue/${queue}`],
        [`/amq/queue/${queue}`],
        [`/queues/${queue}`],
        [queue, login("plain")],
      ]) {
        const count = address === queue && !options ? 3000 : 30;
        await publish(address, count, options);
        expect(await take(address, count, options)).toEqual(range(1, count));
      }
      await until(async () => (await waiting(queue)) === 0);
    },
  );

  test("a queue that is not there is refused where the broker would drop its messages", async () => {
    await expectFailure(publish("/amq/queue/absent", 1), "ADDRESS_NOT_FOUND", /no queue "absent"/);
    await expectFailure(publish("absent", 1, login("plain")), "BROKER_DENIED", /absent/);
    await expectFailure(system.sdk.subscribe({ address: "/amq/queue/absent" }), "ADDRESS_NOT_FOUND", /absent/);
  });

  test("a topic loses nothing through a durable, and without one the reader is told and no queue is left", async () => {
    const proxy = await proxyTo(system.rabbit.port);
    await expectTopicPromises(system, "/topic/readings", proxy, { amqpUrl: proxy.url, ...login("guest") });
    // A reader that is still attached would make the queue again.
    await until(
      async () => (await natively((channel) => channel.checkQueue("etl@/topic/readings"))).consumerCount === 0,
    );
    await natively((channel) => channel.deleteQueue("etl@/topic/readings"));
    // The broker returns a mandatory message that no queue is bound for.
    const unbound = (channel) => {
      const returned = [];
      channel.on("return", (message) => returned.push(message));
      return until(
        () => channel.publish("amq.topic", "readings", Buffer.of(), { mandatory: true }) && returned.length > 0,
      );
    };
    await natively(unbound);
    await expectFailure(system.sdk.subscribe({ address: "shared", durable: "d" }), "INVALID_OPTION", /is a queue/);
  });

  test("a reader of a topic that leaves while it is connecting again leaves no queue", async () => {
    const { bridge, sdk } = await bridgeWith("--allow-target", "127.0.0.1:*");
    const bound = [];
    const tap = await tapTo(system.rabbit.port, async (chunk) => {
      const queue = chunk.includes("amq.topic") && /amq\.gen-[\w-]{22}/.exec(chunk)?.[0];
      if (!queue) return;
      if (bound.length > 0) {
        await reader.stop();
        await until(async () => (await bridge.metric("natsbridge_queues")) === 0);
      }
      bound.push(queue);
    });
    const reader = listen(sdk, { address: "/topic/brief", amqpUrl: tap.url, ...login("guest") });
    await reader.ready;
    expect(await waiting(bound[0])).toBe(0);
    tap.cut();
    await until(() => bound.length === 2);
    for (const queue of bound) await until(async () => /NOT.FOUND/.test(await waiting(queue).catch(String)));
  });

  test.each([{}, { "x-queue-type": "quorum" }])(
    "300 small messages and then 100 of 1 MB reach a slow reader (%j)",
    async (settings) => {
      const address = `uneven${Object.keys(settings).length}`;
      await natively((channel) => channel.assertQueue(address, { durable: true, arguments: settings }));
      const messages = range(1, 400).map((i) => ({ value: String(i).padStart(i > 300 ? 1_000_000 : 0) }));
      await system.sdk.publish(messages, { address, codec: "string" });
      const [seen, logged] = [[], system.bridge.child.stderr];
      for await (const batch of system.sdk.subscribe({ address, codec: "string", limit: 400, autoCommit: false })) {
        seen.push(...batch.messages.map(({ value }) => Number(value)));
        await batch.commit();
      }
      expect([sorted(seen), await waiting(address), system.bridge.child.stderr]).toEqual([range(1, 400), 0, logged]);
    },
  );

  test("names that are not ASCII reach the queue that has them, and a topic as Proton spells it", async () => {
    for (const queue of ["köln", "日本"]) {
      await natively((channel) => channel.assertQueue(queue, { durable: true }));
      for (const address of [queue, `/amq/queue/${queue}`]) await publish(address, 2);
      expect([await waiting(queue), await take(queue, 4)]).toEqual([4, [1, 2, 1, 2]]);
    }
    const readers = [{ address: "/topic/küche" }, { address: "/topic/*", durable: "küche" }].map((source) =>
      listen(system.sdk, { ...source, limit: 1 }),
    );
    for (const { ready } of readers) await ready;
    await proton(system.url).send(version === 3 ? "/topic/küche" : "/exchanges/amq.topic/k%C3%BCche", [{ body: "x" }]);
    for (const { done } of readers) await done;
    expect(readers.map(({ values }) => values)).toEqual([["x"], ["x"]]);
    await natively((channel) => channel.deleteQueue("küche@/topic/*"));
    if (version === 3) await expectFailure(publish("/topic/日本", 1), "INVALID_OPTION", /garbles/);
  });

  test.each([
    [{ address: "doomed" }, "doomed"],
    [{ address: "/topic/doomed", durable: "d" }, "d@/topic/doomed"],
  ])("a reader of %j is told if its queue was deleted", async (source, queue) => {
    const proxy = await proxyTo(system.rabbit.port);
    const reader = listen(system.sdk, { ...source, amqpUrl: proxy.url, ...login("guest") });
    await reader.ready;
    await natively((channel) => channel.deleteQueue(queue));
    // RabbitMQ 4 says so at once. On 3, the reader finds out when it has to make the queue again.
    if (version === 4) return void (await expectFailure(reader.done, "ADDRESS_NOT_FOUND", /deleted/));
    proxy.cut();
    await until(() => system.warnings.length > 0);
    await reader.stop();
    expect(system.warnings).toEqual([expect.stringContaining("may have missed")]);
  });

  test("a subscription that the operator has made is read with the right to read alone", async () => {
    await natively(async (channel) => {
      await channel.assertQueue("ops@/topic/made", { durable: true, maxLength: 10 });
      await channel.bindQueue("ops@/topic/made", "amq.topic", "made");
    });
    await publish("/topic/made", 2);
    expect(await take("/topic/made", 2, { durable: "ops", ...login("reader") })).toEqual([1, 2]);
  });

  test("behind a gateway for AMQP 1.0 alone, a missing queue is still refused and on RabbitMQ 3 a topic still read", async () => {
    const gateway = await serve((socket) =>
      socket.once("data", (header) => {
        if (header[6] === 9) return socket.destroy();
        const upstream = dial(system.rabbit.port, "127.0.0.1").on("error", () => socket.destroy());
        upstream.write(header);
        socket
          .on("close", () => upstream.destroy())
          .pipe(upstream)
          .pipe(socket);
      }),
    );
    const through = { amqpUrl: gateway.url, ...login("guest") };
    await expectFailure(publish("/amq/queue/absent", 1, through), "ADDRESS_NOT_FOUND");
    await natively((channel) => channel.assertQueue("gated", { autoDelete: true }));
    await publish("/amq/queue/gated", 1, through);
    expect([await failures(system.sdk, { address: "gated", ...through }), await waiting("gated")]).toEqual([{}, 1]);
    expect(await take("gated", 1, through)).toEqual([1]);
    if (version === 4) {
      expect((await failures(system.sdk, { address: "/topic/gated", ...through })).receive).toMatch(/over AMQP 0-9-1/);
      return;
    }
    const reader = listen(system.sdk, { address: "/topic/gated", limit: 1, ...through });
    await reader.ready;
    await publish("/topic/gated", 1, through);
    await reader.done;
    expect([reader.values, system.warnings[0]]).toEqual([["1"], expect.stringContaining("leaves a queue behind")]);
  });

  test("a full queue that refuses messages fails its publish by name, and disturbs no reader", async () => {
    await natively((channel) =>
      channel.assertQueue("full", { arguments: { "x-max-length": 1, "x-overflow": "reject-publish" } }),
    );
    const [reader, logged] = [listen(system.sdk, { address: "bystander" }), system.bridge.child.stderr];
    await reader.ready;
    const sdk = connect(system.bridge.address, { retryTimeout: "1s" });
    onTestFinished(() => sdk.close());
    await expectFailure(
      sdk.publish(numbered("k", 1, 5), { address: "full", codec: "string" }),
      version === 3 ? "BROKER_UNAVAILABLE" : "BROKER_REFUSED",
      /queue that is full/,
    );
    await reader.stop();
    const lines = system.bridge.child.stderr.slice(logged.length).split("\n");
    expect(lines.filter((line) => line && !line.includes("it was rejected"))).toEqual([]);
  });

  test("a virtual host, with a password that is not ASCII", async () => {
    const url = `amqp://127.0.0.1:${system.rabbit.port}/prod`;
    const { sdk } = await bridgeWith(
      "--amqp",
      url,
      "--amqp-user",
      "etl",
      "--amqp-password-file",
      fileWith("pässword\r\n"),
    );
    const reader = listen(sdk, { address: "/topic/p", durable: "d", limit: 2 });
    await reader.ready;
    await publish("/topic/p", 2, { amqpUrl: url, ...login("etl") });
    await reader.done;
    expect(reader.values).toEqual(["1", "2"]);
    // The operator's login is for the operator's virtual host alone.
    await expectFailure(sdk.publish([], { address: "q", amqpUrl: `${url}2` }), "BROKER_DENIED");
  });

  test("a client certificate is a login by itself, or goes with a password", async () => {
    const amqpUrl = `amqps://127.0.0.1:${system.rabbit.tlsPort}`;
    const files = [
      "--amqp-tls-ca",
      server.certFile,
      "--amqp-tls-cert",
      client.certFile,
      "--amqp-tls-key",
      client.keyFile,
    ];
    const reader = listen((await bridgeWith("--amqp", amqpUrl, ...files)).sdk, { address: "/topic/tls", limit: 1 });
    await reader.ready;
    const credentials = { tlsCa: ca.cert, tlsCert: client.cert, tlsKey: client.key, ...login("plain").credentials };
    await publish("/topic/tls", 1, { amqpUrl, credentials });
    await reader.done;
    expect(system.rabbit.log).toContain("user 'client' authenticated");
    await expectFailure(publish("q", 1, { amqpUrl, credentials: { tlsCa: ca.cert } }), "BROKER_DENIED", /TLS/);
  });

  test("doctor names a missing right or queue, and neither makes a queue nor takes a message", async () => {
    await natively((channel) => channel.assertQueue("once", { autoDelete: true }));
    await publish("once", 1);
    for (const address of ["once", "later", "/topic/a"]) expect(await failures(system.sdk, { address })).toEqual({});
    expect(await failures(system.sdk, { address: "once", ...login("idle") })).toEqual({
      receive: expect.stringMatching(/queue .once..*refused for user 'idle'/),
      publish: expect.stringMatching(/writing to exchange "amq.default".*refused for user 'idle'/),
    });
    expect(Object.keys(await failures(system.sdk, { address: "/amq/queue/later" }))).toEqual(["receive", "publish"]);
    expect(await waiting("once")).toBe(1);
    expect(Object.keys(await failures(system.sdk, { address: "later", ...login("plain") }))).toEqual([
      "receive",
      "publish",
    ]);
    expect(await failures(system.sdk, { address: "/exchange/absent/k", durable: "d" })).toHaveProperty("receive");
    expect(await failures(system.sdk, { address: "/topic/a", durable: "d" })).toEqual({});
    for (const queue of ["later", "d@/topic/a"]) await expect(waiting(queue)).rejects.toThrow(/NOT.FOUND/);
  });

  test("an idle bridge, commits and a clean close leave no line in either log", async () => {
    await publish("quiet", 3);
    const batches = system.sdk.subscribe({ address: "quiet", batchSize: 1, limit: 3 });
    await batches.next();
    const lines = () => [
      system.bridge.child.stderr,
      system.rabbit.log.match(/AMQP 1\.0 connection|\[(warn|erro)/g).length,
    ];
    // The log is written in order, so once this connection is in it, all that came before is too.
    await natively((channel) => channel.checkQueue("end of the start")).catch(String);
    await until(() => system.rabbit.log.includes("end of the start"));
    const before = lines();
    for await (const _ of batches) await system.sdk.diagnose();
    expect(lines()).toEqual(before);
  });

  test("a queue that a publish has made keeps its messages through a restart of the broker", async () => {
    await publish("readings", 100);
    await system.rabbit.restart();
    expect(await take("readings", 100)).toEqual(range(1, 100));
  });
});
