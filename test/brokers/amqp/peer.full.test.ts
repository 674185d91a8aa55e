import fc from "fast-check";
import rhea from "rhea";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { AmqpFormat } from "../../../gen/natsbridge/v1/source_pb.js";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { freePort } from "../../../scripts/rig/ports.js";
import { until } from "../../../scripts/rig/until.js";
import { toMessage } from "../../../src/brokers/amqp/render.js";
import { connect } from "../../../src/client/index.js";
import { viewOf } from "../../../src/protocol/span.js";
import { plainPeer } from "../../support/amqp.js";
import { collect, expectFailure, listen, range } from "../../support/system.js";
import { serve } from "../../support/tcp.js";

const bytesIn = (span) => Buffer.from(viewOf(span));

describe("AMQP with a plain listening peer", () => {
  const system = {};
  const numbered = (count) => range(1, count).map((i) => ({ value: String(i) }));
  const publish = (count, { url }) =>
    system.sdk.publish(numbered(count), { address: "a", amqpUrl: url, codec: "string" });
  beforeAll(async () => {
    const flags = ["--amqp", `127.0.0.1:${await freePort()}`, "--allow-target", "127.0.0.1:*", "--queue-size", "1MiB"];
    system.bridge = await BridgeProcess.start(flags);
    system.sdk = connect(system.bridge.address);
  });
  afterAll(() => system.sdk.close());

  test.each([false, true])("deliveries are accepted only on commit (peer without SASL: %s)", async (withoutSasl) => {
    let [sent, accepted] = [0, 0];
    const sendable = ({ sender }) => {
      while (sender.sendable() && sent < 10) sender.send({ body: ++sent });
    };
    const peer = await plainPeer({ sendable, accepted: () => accepted++ }, { disable_sasl: withoutSasl });
    let seen = 0;
    for await (const batch of system.sdk.subscribe({ address: "a", amqpUrl: peer.url, autoCommit: false })) {
      seen += batch.length;
      if (seen < 10) continue;
      expect(accepted).toBe(0);
      await batch.commit();
      expect(accepted).toBe(10);
      break;
    }
  });

  test("a peer may open its connection in the same packet as its SASL outcome", async () => {
    const mechanisms = "414d5150030100000000001c02010000005340c00f01e00c01a309414e4f4e594d4f5553";
    const outcomeAndOpen = [
      "0000001002010000005344c003015000",
      "414d515000010000",
      "0000001102000000005310c00401a10178",
    ];
    const answers = [mechanisms, outcomeAndOpen.join("")];
    let heard = "";
    const peer = await serve((socket) =>
      socket.on("data", (bytes) => {
        heard += bytes.toString("hex");
        if (answers.length > 0) socket.write(Buffer.from(answers.shift(), "hex"));
      }),
    );
    const reader = listen(system.sdk, { address: "a", amqpUrl: peer.url });
    const begin = "02000000005311";
    await Promise.race([reader.ready, until(() => heard.includes(begin), "a session")]);
    await reader.stop();
    expect(heard).toContain(begin);
  });

  test("credit follows the room in the buffer, and what a jump in size brings too much is released", async () => {
    let [sent, released] = [0, 0];
    const sendable = ({ sender }) => {
      for (let credit = sender.credit; credit > 0; credit--)
        sender.send({ body: rhea.message.data_section(Buffer.alloc(++sent <= 200 ? 1 : 50_000)) });
    };
    const peer = await plainPeer({ sendable, released: () => released++ });
    const reader = listen(system.sdk, { address: "a", amqpUrl: peer.url, autoCommit: false });
    await until(() => released > 0 && reader.values.length + released === sent);
    expect(await system.bridge.metric("natsbridge_buffered_bytes")).toBeLessThan(2 ** 20 + 51_000);
    expect(sent).toBeLessThan(1000);
    await reader.stop();
  });

  test("10,000 messages reach a slow peer in order, and succeed only once it has accepted them", async () => {
    const accepted = [];
    const message = ({ message, delivery, receiver }) =>
      setImmediate(() => {
        accepted.push(Number(message.body.content));
        delivery.accept();
        if (accepted.length % 10 === 0) receiver.add_credit(10);
      });
    const handlers = { receiver_open: ({ receiver }) => receiver.add_credit(10), message };
    const peer = await plainPeer(handlers, { credit_window: 0, autoaccept: false, tcp_no_delay: true });
    expect((await publish(10_000, peer)).published).toBe(10_000);
    expect(accepted).toEqual(range(1, 10_000));
  });

  test("a rejection names the message and the peer's reason", async () => {
    const message = ({ message, delivery }) =>
      String(message.body.content) === "1"
        ? delivery.reject({ condition: "app:no", description: "too cold" })
        : undefined;
    const error = await expectFailure(
      publish(3, await plainPeer({ message }, { autoaccept: false })),
      "BROKER_REFUSED",
      /too cold/,
    );
    expect(error.messageIndex).toBe(0);
  });

  test("a released message is sent again", async () => {
    let tries = 0;
    const message = ({ delivery }) => (++tries === 1 ? delivery.release() : delivery.accept());
    expect([(await publish(1, await plainPeer({ message }, { autoaccept: false }))).published, tries]).toEqual([1, 2]);
  });

  test("a message that is not AMQP follows the mode, and spares the connection", async () => {
    const sender_open = ({ sender }) => {
      // An array of 2^32 - 1 nulls, in 13 bytes.
      sender.send(Buffer.from("005377f000000005ffffffff40", "hex"), undefined, 0);
      sender.send({ body: "next" });
    };
    const options = {
      address: "a",
      amqpUrl: (await plainPeer({ sender_open })).url,
      codec: "string",
      mode: "PERMISSIVE",
    };
    expect(await collect(system.sdk.subscribe({ ...options, limit: 2 }))).toMatchObject([
      { malformed: { error: expect.stringMatching(/not valid AMQP: it holds over/) } },
      { value: "next" },
    ]);
  });

  test.each(["amqp:internal-error", "amqp:illegal-state", "com.microsoft:server-busy"])(
    "%s is tried again, for a link and for a message",
    async (condition) => {
      const tries = { attach: 0, message: 0, read: 0 };
      const peer = await plainPeer(
        {
          receiver_open: ({ receiver }) => ++tries.attach === 1 && receiver.close({ condition }),
          message: ({ delivery }) => (++tries.message === 1 ? delivery.reject({ condition }) : delivery.accept()),
          sender_open({ sender }) {
            const body = ++tries.read;
            sender.once("sendable", () => (body === 1 ? sender.close({ condition }) : sender.send({ body })));
          },
        },
        { autoaccept: false },
      );
      expect((await publish(1, peer)).published).toBe(1);
      const options = { address: "a", amqpUrl: peer.url, codec: "string", limit: 1 };
      expect(await collect(system.sdk.subscribe(options))).toMatchObject([{ value: "2" }]);
    },
  );

  test("an aborted transfer is no message", async () => {
    const sender_open = ({ sender }) =>
      sender.once("sendable", () => {
        const { session } = sender;
        const output = session.output.bind(session);
        session.output = (frame, payload) => {
          if (!payload?.includes("gone")) return output(frame, payload);
          // The first is given up after a part, and the second with all its bytes sent.
          output(Object.assign(frame, { more: true }), payload.includes("gone1") ? payload.subarray(0, 9) : payload);
          output(Object.assign(frame, { more: false, aborted: true }));
        };
        for (const body of ["gone1", "gone2", "kept"]) sender.send({ body });
      });
    const options = { address: "a", amqpUrl: (await plainPeer({ sender_open })).url, codec: "string", limit: 1 };
    expect(await collect(system.sdk.subscribe(options))).toMatchObject([{ value: "kept" }]);
  });

  test("70 publishers share two connections to a peer that allows 64 sessions", async () => {
    const sessions = new Map();
    const session_open = ({ connection, session }) =>
      sessions.set(connection, Math.max(sessions.get(connection) ?? 0, session.remote.channel + 1));
    const peer = await plainPeer({ session_open }, { channel_max: 63 });
    let confirmed = 0;
    async function* lasting() {
      yield { value: "x" };
      await until(() => confirmed === 70);
    }
    const options = { address: "a", amqpUrl: peer.url, codec: "string", onProgress: () => confirmed++ };
    await Promise.all(range(1, 70).map(() => system.sdk.publish(lasting(), options)));
    expect([sessions.size, Math.max(...sessions.values()) <= 64]).toEqual([2, true]);
  });

  test("a peer that falls silent in the middle of a frame is left, and the reader goes on", async () => {
    let connections = 0;
    const sender_open = ({ sender, connection }) =>
      sender.once("sendable", () => {
        if (++connections > 1) return sender.send({ body: "again" });
        const { socket } = connection;
        socket.write(Buffer.of(0, 0, 1, 0, 2, 0, 0, 0, 0, 0x53));
        socket.write = () => true;
      });
    const options = { address: "a", amqpUrl: (await plainPeer({ sender_open })).url, codec: "string", limit: 1 };
    expect(await collect(system.sdk.subscribe(options))).toMatchObject([{ value: "again" }]);
  });

  test("a URL's path is the virtual host, and a durable has the same names on every connection", async () => {
    const seen = [];
    const sender_open = ({ sender, connection: { hostname, container_id } }) => {
      seen.push([hostname, container_id, sender.name, sender.source.durable, sender.source.expiry_policy]);
      sender.set_source(sender.source);
    };
    const peer = await plainPeer({ sender_open });
    const reader = listen(system.sdk, { address: "a", durable: "d", amqpUrl: `amqp://${peer.url}/a%2Fb` });
    await reader.ready.then(peer.cut);
    await until(() => seen.length === 2);
    await reader.stop();
    expect(seen).toEqual(Array(2).fill(["vhost:a/b", "nats-spark-bridge-d@a", "d@a", 2, "never"]));
  });

  test("a peer that speaks 0-9-1 is told apart from one that is absent or not allowed", async () => {
    const old = await serve((socket) => socket.once("data", () => socket.end(Buffer.from("AMQP\0\0\x09\x01"))));
    await expectFailure(publish(1, old), "BROKER_REFUSED", /0-9-1, and AMQP 1\.0 is needed/);
    await expectFailure(system.sdk.subscribe({ address: "a" }), "BROKER_UNAVAILABLE", /No AMQP peer answers/);
    await expectFailure(publish(1, { url: `127.0.0.2:${old.port}` }), "TARGET_NOT_ALLOWED", /--allow-target/);
  });
});

test("any JSON value sent as an AMQP value is rendered as that JSON, and any bytes give a message", () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(fc.boolean(), fc.integer(), fc.string({ unit: "grapheme" })),
      fc.array(tie("value")),
      fc.dictionary(fc.stringMatching(/^k["\w]{0,5}$/), tie("value"), { noNullPrototype: true }),
    ),
  }));
  fc.assert(
    fc.property(value, (body) => {
      const { payload } = toMessage(rhea.message.encode({ body }), "a", { format: AmqpFormat.JSON });
      expect(JSON.parse(bytesIn(payload).toString()).body).toEqual({ type: "amqpValue", section: body });
    }),
  );
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 40 }), fc.integer({ min: 0x70, max: 0x78 }), (rest, section) => {
      const bytes = Buffer.concat([Buffer.of(0, 0x53, section), rest]);
      expect(
        bytesIn(toMessage(bytes, "a", { format: AmqpFormat.JSON, includeSummary: true }).payload).length,
      ).toBeGreaterThan(0);
    }),
  );
});

test("text that is not UTF-8 makes a message malformed, with all its bytes", () => {
  const bytes = Buffer.of(0, 0x53, 0x77, 0xa1, 2, 0x61, 0xff);
  const { payload, caveat } = toMessage(bytes, "a", {});
  expect([bytesIn(payload), caveat.kind]).toEqual([bytes, "defect"]);
});
