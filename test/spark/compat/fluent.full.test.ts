import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "../../../scripts/rig/until.js";
import { formatTime } from "../../../src/parsing/time.js";
import { createCertificates } from "../../support/certificates.js";
import { fileWith } from "../../support/files.js";
import { SPARK_LINES, useJobs } from "../../support/spark.js";
import { collect, range, sorted, useSystem } from "../../support/system.js";
import { CODEC_VECTORS } from "../../support/vectors.js";
import { describeLogimethodsJobs, describeNatsConnectorJobs } from "./ported-jobs.js";

const JAVA_TYPES = {
  string: "String",
  boolean: "Boolean",
  byte: "Byte",
  short: "Short",
  char: "Character",
  int: "Integer",
  long: "Long",
  float: "Float",
  double: "Double",
};

describe.each(SPARK_LINES)("the DStream and RDD interfaces on Spark %s", (line) => {
  const system = useSystem({
    flags: ["--allow-target", "127.0.0.1:*"],
    config:
      'no_auth_user: open\nauthorization { users: [{ user: open, password: x, permissions: { publish: { deny: ["denied"] } } }] }',
  });
  const kryo = { "spark.serializer": "org.apache.spark.serializer.KryoSerializer" };
  const { call, gathered } = useJobs(line, system, {
    conf: { "spark.default.parallelism": "3", ...(line === "4" && kryo) },
  });
  const filled = async (count) => {
    const stream = await system.stream();
    await system.fill(stream, count, { subject: () => `${stream}.x` });
    return {
      stream,
      subject: `${stream}.x`,
      more: (from, added) => system.fill(stream, added, { from, subject: () => `${stream}.x` }),
    };
  };
  const subscribed = async (queues) => {
    await until(async () => (await system.bridge.metric("natsbridge_queues")) === queues, "the receivers", 90_000);
    await system.sdk.diagnose();
  };
  /** Builds a job and starts it. It stops with the test. */
  const start = async (queues, ...steps) => {
    await call("open");
    onTestFinished(() => call("stop"));
    for (const step of steps) await call(...step);
    await call("start");
    await subscribed(queues);
  };
  const overhear = async (subject, encoding = "utf8") => {
    const heard = [];
    const callback = (_, message) => heard.push(`${message.subject} ${Buffer.from(message.data).toString(encoding)}`);
    const subscription = system.nc.subscribe(subject, { callback });
    onTestFinished(() => subscription.unsubscribe());
    await system.nc.flush();
    return heard;
  };

  describeLogimethodsJobs(system, { call, gathered, start, overhear });
  describeNatsConnectorJobs({ call });

  test("NatsSparkUtilities reads and writes the bytes of the bridge's codecs, and reads no other type", async () => {
    const recode = (type, hex) => call("LogimethodsJavaJob.recode", type, hex);
    for (const { codec, hex, text } of CODEC_VECTORS.filter(({ codec }) => codec !== "boolean"))
      expect(await recode(JAVA_TYPES[codec], hex)).toBe(`${text} ${hex}`);
    expect(await recode("Short", "0007ffff")).toBe("7 0007");
    await expect(recode("Boolean", "31")).rejects.toThrow(/UnsupportedOperation.*cannot read java.lang.Boolean/);
  });

  test("every Java type is received as Java prints it, and published as the same bytes", async () => {
    const heard = await overhear("out.>", "hex");
    await start(9, ...Object.values(JAVA_TYPES).map((type) => ["relay", type]));
    for (const { codec, hex } of CODEC_VECTORS) system.nc.publish(`in.${JAVA_TYPES[codec]}`, Buffer.from(hex, "hex"));
    system.nc.publish("in.Short", Buffer.from("0007ffff", "hex"));
    const sent = [...CODEC_VECTORS, { codec: "short", hex: "0007", text: "7" }];
    await until(() => heard.length === sent.length, "the copies", 90_000);
    expect(heard.toSorted()).toEqual(sent.map(({ codec, hex }) => `out.${JAVA_TYPES[codec]} ${hex}`).sort());
    const seen = await gathered({});
    for (const [name, type] of Object.entries(JAVA_TYPES))
      expect(seen[type]).toEqual(sent.filter(({ codec }) => codec === name).map(({ text }) => text));
  });

  test("pairs, properties, decoders, encoders, rules and queue groups work, also after NATS restarts", async () => {
    await start(3, ["pairs", system.nats.url, system.bridge.address]);
    await system.restartNats();
    await until(async () => {
      system.nc.publish("pair.a", "");
      return (await gathered({})).pairs?.length;
    });
    system.nc.publish("pair.b.7", "abc");
    await until(() => system.nc.request("work", "", { timeout: 50 }).catch(({ code }) => code === "TIMEOUT"));
    for (const i of range(1, 60)) system.nc.publish("work", Buffer.of(i));
    const worked = async () => {
      const { worker1 = [], worker2 = [] } = await gathered({});
      return [worker1, worker2].map((items) => items.filter((item) => item !== "[]"));
    };
    await until(async () => (await worked()).flat().length >= 60);
    expect(sorted((await worked()).flat().map((item) => item.slice(1, -1)))).toEqual(range(1, 60));
    for (const subject of ["kept.b.7", "all.pair.b.7"]) {
      const stream = await until(() => system.jsm.streams.find(subject).catch(() => undefined));
      await expect.poll(() => system.texts(stream), { timeout: 30_000 }).toEqual(["#3"]);
    }
    expect((await gathered({})).pairs.at(-1)).toBe("(pair.b.7,3)");
  });

  test("each start of NATS Streaming maps onto JetStream, with the stream found or created", async () => {
    const { stream, subject, more } = await filled(4);
    const third = (await collect(system.sdk.read({ stream })))[2].timestampNanos;
    await start(7, ["starts", subject, formatTime(third)]);
    await until(async () => (await system.state(stream)).consumer_count === 6);
    const fresh = await until(() => system.jsm.streams.find("fresh").catch(() => undefined));
    await until(async () => (await system.state(fresh)).consumer_count === 1);
    await more(5, 1);
    await system.nc.request("fresh", "6");
    const seen = await gathered({ new: 2, all: 5, last: 2, sequence: 4, time: 3, delta: 5 });
    expect(Object.fromEntries(Object.entries(seen).map(([name, items]) => [name, sorted(items)]))).toEqual({
      new: [5, 6],
      all: range(1, 5),
      last: [4, 5],
      sequence: range(2, 5),
      time: range(3, 5),
      delta: range(1, 5),
    });
    const configs = (await system.jsm.consumers.list(stream).next()).map(({ config }) => config);
    expect(configs).toContainEqual(expect.objectContaining({ max_ack_pending: 2, ack_wait: 7e9 }));
  });

  test("a durable and stored progress: read 100, stop, publish 100, restart, and the second 100 arrive", async () => {
    const { stream, subject, more } = await filled(100);
    for (const first of [1, 101]) {
      await start(2, ["durable", subject], ["eventStream", stream, 1, "progress"]);
      const seen = await gathered({ durable: 100, events: 100 });
      expect(sorted(seen.durable)).toEqual(range(first, first + 99));
      expect(seen.events).toEqual(range(first, first + 99).map((i) => `${i}=${i}`));
      await call("stop");
      await more(first + 100, 100);
    }
  });

  test("a message that cannot be decoded stays in JetStream, and is skipped on core NATS", async () => {
    const { stream, subject } = await filled(0);
    await system.nc.request(subject, "not a number");
    await start(2, ["undecodable", subject]);
    await until(async () => (await system.consumer(stream, "stuck")).delivered.consumer_seq >= 2, "a second try");
    for (const hex of ["01", "0000000000000002"]) system.nc.publish("numbers", Buffer.from(hex, "hex"));
    expect(await gathered({ numbers: 1 })).toEqual({ numbers: ["2"], stuck: [] });
    expect((await system.consumer(stream, "stuck")).ack_floor.stream_seq).toBe(0);
  });

  test("rdd.foreach returns only when NATS has every message, and fails if it refuses one", async () => {
    const [heard, keyed] = [await overhear("numbered"), await overhear("keyed.>", "hex")];
    await call("foreach", "numbered", 5000);
    await system.nc.flush();
    expect(sorted(heard.map((text) => text.split(" ")[1]))).toEqual(range(1, 5000));
    expect(keyed).toEqual(["keyed.1 3fc00000", "keyed.2 78", "keyed.driver 07"]);
    await expect(call("foreach", "denied", 3)).rejects.toThrow(/permissions violation/);
  });

  test("a failed publish fails the batch", async () => {
    await start(0, ["publishEachBatch", "denied"]);
    await expect(call("awaitFailure")).rejects.toThrow(/permissions violation/);
  });

  test("what cannot be honoured fails as the job is built", async () => {
    await call("open");
    onTestFinished(() => call("stop"));
    for (const [kind, message] of Object.entries({
      subjects: /Call withSubjects/,
      subject: /"a b" is not a valid subject/,
      type: /No codec reads java.util.UUID. Call withDataDecoder/,
      property: /"io.nats.client.secure" cannot apply/,
      decoder: /not Serializable/,
      target: /--allow-target/,
      rule: /INVALID_SUBJECT/,
    }))
      await expect(call("mistake", kind)).rejects.toThrow(message);
    expect(await call("LogimethodsJavaJob.isIncompleteWithoutSubjects")).toBe(true);
  });

  test("an event batch is read by parallel partitions, each in order, across gaps", async () => {
    const { stream } = await filled(100);
    await system.jsm.streams.deleteMessage(stream, 50);
    const [partitions, newest] = JSON.parse(await call("eventBatch", stream, 11));
    expect([partitions.length, partitions.flat(), newest]).toEqual([
      3,
      range(11, 100).filter((i) => i !== 50),
      ["100", "99"],
    ]);
    expect(JSON.parse(await call("eventBatch", stream, 101))).toEqual([[[]], []]);
    await expect(call("eventBatch", "NOPE", 1)).rejects.toThrow(/"NOPE" does not exist/);
  });

  test("an event batch whose start was purged fails, unless withFailOnDataLoss is false", async () => {
    const { stream } = await filled(10);
    await system.jsm.streams.purge(stream, { seq: 4 });
    await expect(call("SettingJobs.eventCount", stream, true)).rejects.toThrow(/no longer has sequences 1 to 3/);
    expect(await call("SettingJobs.eventCount", stream, false)).toBe(7);
  });

  test("withBridgeTls and withBridgeToken reach executors in another JVM, with files or with text", async () => {
    const { ca, server, client } = createCertificates();
    const tls = ["--tls-cert", server.certFile, "--tls-key", server.keyFile, "--tls-client-ca", ca.certFile];
    const { bridge } = await system.replica(...tls, "--token-file", fileWith("job-token"));
    const [{ stream }, heard] = [await filled(5), await overhear("guarded")];
    const files = [ca.certFile, client.certFile, client.keyFile];
    for (const pem of [files, [ca.cert, client.cert, client.key.replaceAll("\n", "\\n")]])
      expect(await call("SettingJobs.guarded", bridge.address, "job-token", pem, stream)).toBe(5);
    await until(() => heard.length === 6);
    await expect(call("SettingJobs.guarded", bridge.address, "other", files, stream)).rejects.toThrow(
      /does not know the token/,
    );
    const bundle = client.cert + client.key;
    for (const cert of [bundle, btoa(bundle)]) {
      await expect(
        call("SettingJobs.guarded", bridge.address, "job-token", [ca.certFile, cert, client.keyFile], stream),
      ).rejects.toThrow(/holds a private key/);
    }
  });

  test("an event stream replays and follows with no gap or repeat, across a restart of the bridge", async () => {
    const { stream, more } = await filled(3000);
    await start(0, ["eventStream", stream, 5, ""]);
    await more(3001, 3000);
    await gathered({ events: 1 });
    await system.bridge.restart();
    await more(6001, 100);
    expect((await gathered({ events: 6096 })).events).toEqual(range(5, 6100).map((i) => `${i}=${i}`));
  });

  test("a Scala caller compiles and runs", async () => {
    const { stream } = await filled(3);
    const heard = await overhear("out.>");
    expect(await call("ScalaJobs.batch", stream)).toBe("3,2,1");
    await start(2, ["ScalaJobs.streams", stream]);
    system.nc.publish("scala.int", Buffer.of(0, 0, 0, 33));
    system.nc.publish("scala.pair", "ab");
    expect(await gathered({ ints: 1, events: 2 })).toEqual({ ints: ["34"], events: ["2", "3"] });
    await until(() => heard.length === 7);
    expect(heard.toSorted()).toEqual([
      "out.coded.scala.pair BA",
      ...range(1, 3).map((i) => `out.scala.batch ${i}`),
      "out.scala.int \0\0\0B",
      "out.scala.pair AB",
      "out.scala.text <33>",
    ]);
  });
});
