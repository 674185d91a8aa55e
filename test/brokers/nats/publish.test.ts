import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { until } from "../../../scripts/rig/until.js";
import { collect, expectFailure, range, SERVERS, sorted, useSystem, withSystem } from "../../support/system.js";
import { CODEC_VECTORS } from "../../support/vectors.js";

const numbered = (stream, count, prefix = "id") =>
  range(1, count).map((i) => ({ subject: `${stream}.n`, value: String(i), id: `${prefix}-${i}` }));

describe.each(SERVERS)("publishing to nats-server %s", (version) => {
  const system = useSystem({ version });
  const stored = async (stream, seq) => Buffer.from((await system.jsm.streams.getMessage(stream, { seq })).data);

  test("every codec vector is stored and read back byte for byte", async () => {
    const stream = await system.stream();
    for (const { codec, value, hex } of CODEC_VECTORS) {
      const { lastSequence } = await system.sdk.publish([{ subject: `${stream}.v`, value }], { stream, codec });
      expect((await stored(stream, Number(lastSequence))).toString("hex")).toBe(hex);
      expect((await collect(system.sdk.read({ stream, codec, from: lastSequence })))[0].value).toBe(value);
    }
  });

  test("records, custom codecs and compression work both ways", async () => {
    const stream = await system.stream();
    const record = { codec: "epoch long, voltage float", compression: "gzip", stream };
    await system.sdk.publish([{ key: `${stream}.r`, value: { epoch: 2n ** 60n, voltage: 230.5 } }], record);
    expect(gunzipSync(await stored(stream, 1)).toString("hex")).toBe("100000000000000043668000");
    expect((await collect(system.sdk.read(record)))[0].value).toEqual({ epoch: 2n ** 60n, voltage: 230.5 });
    const codec = { encode: (value) => Buffer.from(JSON.stringify(value)), decode: (bytes) => JSON.parse(bytes) };
    await system.sdk.publish([{ subject: `${stream}.j`, value: { a: [1] } }], { stream, codec });
    expect(
      (await collect(system.sdk.read({ stream, codec, mode: "DROPMALFORMED" }))).map(({ value }) => value),
    ).toEqual([{ a: [1] }]);
    await expectFailure(system.sdk.read({ stream, codec }), "MALFORMED_PAYLOAD", /Message 1 .* custom codec/);
  });

  test("keeps the order, and drops only repeats of an id", async () => {
    const stream = await system.stream();
    const options = { stream, codec: "string" };
    expect(await system.sdk.publish(numbered(stream, 20_000), options)).toEqual({
      published: 20_000,
      duplicates: 0,
      lastSequence: 20_000n,
    });
    expect(await system.sdk.publish(numbered(stream, 3000), options)).toMatchObject({
      published: 3000,
      duplicates: 3000,
    });
    expect(await system.sdk.publish(numbered(stream, 5, "other"), options)).toMatchObject({ duplicates: 0 });
    expect(await system.texts(stream)).toEqual([...range(1, 20_000), ...range(1, 5)].map(String));
  });

  test("each rule makes a copy, even when the message has an id", async () => {
    const stream = await system.stream();
    const options = { stream, codec: "string", subjects: `${stream}.a., raw=>${stream}.b` };
    for (const _ of [1, 2]) await system.sdk.publish([{ key: "raw.7", value: "x", id: "1" }], options);
    expect((await collect(system.sdk.read({ stream }))).map(({ subject }) => subject)).toEqual([
      `${stream}.a.raw.7`,
      `${stream}.b.7`,
    ]);
  });

  test("core NATS gets a slow input as it comes", async () => {
    const received = [];
    const subscription = system.nc.subscribe("slow", { callback: (_, msg) => received.push(msg.string()) });
    await system.nc.flush();
    async function* input() {
      for (const i of [1, 2, 3]) {
        yield { value: String(i) };
        await until(() => received.length === i);
      }
    }
    await system.sdk.publish(input(), { subjects: "slow", codec: "string" });
    subscription.unsubscribe();
    expect(received).toEqual(["1", "2", "3"]);
  });

  test("a failure names its cause and its message, and says how far the publish got", async () => {
    const stream = await system.stream({ max_msg_size: 1000 });
    const options = { stream, codec: "string" };
    const failAt = (index, change) =>
      system.sdk.publish(numbered(stream, 2500).with(index, { subject: `${stream}.n`, value: "", ...change }), options);
    expect(
      await expectFailure(failAt(2100, { subject: "elsewhere" }), "SUBJECT_NOT_IN_STREAM", /"elsewhere"/),
    ).toMatchObject({ messageIndex: 2100, confirmed: 2000 });
    // Without traces, only sending the message shows that nothing takes its subject.
    expect((await system.state(stream)).messages).toBe(["2.9", "2.10"].includes(version) ? 2100 : 2000);
    expect(await expectFailure(failAt(7, { value: 5 }), "INVALID_VALUE", /as string/)).toMatchObject({
      messageIndex: 7,
      confirmed: 7,
    });
    expect(
      await expectFailure(failAt(1001, { value: "x".repeat(2000) }), "PAYLOAD_TOO_LARGE", /max_msg_size/),
    ).toMatchObject({ messageIndex: 1001 });
    await expectFailure(failAt(0, { value: "x".repeat(9 << 20) }), "PAYLOAD_TOO_LARGE", /max_payload of 8388608/);
    await expectFailure(failAt(0, { subject: "a b" }), "INVALID_SUBJECT", /"a b"/);
    await expectFailure(failAt(0, { subject: undefined }), "INVALID_SUBJECT", /no subject/);
    await expectFailure(system.sdk.publish([], { stream: "MISSING" }), "STREAM_NOT_FOUND", /"MISSING"/);
  });

  test("a full stream that refuses new messages is reported", async () => {
    const stream = await system.stream({ max_msgs: 3, discard: "new" });
    const error = await expectFailure(
      system.sdk.publish(numbered(stream, 5), { stream, codec: "string" }),
      "BROKER_REFUSED",
      /maximum messages/,
    );
    expect(error.messageIndex).toBe(3);
  });

  test("a plain subscriber's replies are not taken for the stream's", async () => {
    const stream = await system.stream();
    const subscription = system.nc.subscribe(`${stream}.>`, { callback: (_, msg) => msg.respond("hello") });
    await system.nc.flush();
    expect(await system.sdk.publish(numbered(stream, 100), { stream, codec: "string" })).toMatchObject({
      lastSequence: 100n,
    });
    subscription.unsubscribe();
  });

  test("creates a missing stream on request", async () => {
    await system.sdk.publish([{ subject: "made.1", value: "x" }], {
      stream: "MADE",
      createStream: "made.>",
      codec: "string",
    });
    expect((await system.jsm.streams.info("MADE")).config.subjects).toEqual(["made.>"]);
  });

  test("a denied subject fails the publish, on core NATS and JetStream", () => {
    const config =
      'authorization { users: [{ user: u, password: p, permissions: { publish: { deny: ["*.secret"] } } }] }';
    return withSystem(
      { version, config, login: { user: "u", pass: "p" }, flags: ["--nats-user", "u", "--nats-password", "p"] },
      async (own) => {
        const stream = await own.stream();
        const messages = ["open", "secret"].map((name) => ({ subject: `${stream}.${name}`, value: Buffer.of() }));
        for (const options of [{}, { stream }]) {
          expect(
            (await expectFailure(own.sdk.publish(messages, options), "BROKER_DENIED", /permissions violation.*secret/))
              .messageIndex,
          ).toBe(1);
        }
      },
    );
  });

  test("a restart of NATS in mid-write stores 50,000 messages with ids once each", () =>
    withSystem({ version }, async (own) => {
      const stream = await own.stream();
      let restart: Promise<void> | undefined;
      const onProgress = (confirmed) => {
        if (confirmed >= 10_000) restart ??= own.nats.child.stop().then(() => own.nats.restart());
      };
      await own.sdk.publish(numbered(stream, 50_000), { stream, codec: "string", onProgress });
      await restart;
      expect(sorted(await own.texts(stream))).toEqual(range(1, 50_000));
    }));
});
