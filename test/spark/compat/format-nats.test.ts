import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deflateSync } from "node:zlib";
import { nkeys } from "nats";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { NatsServer } from "../../../scripts/rig/nats.js";
import { until } from "../../../scripts/rig/until.js";
import { createCertificates } from "../../support/certificates.js";
import { folderText, SPARK_LINES, useSpark } from "../../support/spark.js";
import { range, rawHeaders, sorted, useSystem } from "../../support/system.js";
import { describeSecondGeneration } from "./second-generation.js";

const SOURCE = 'spark.readStream.format("nats").options(**options).load()';
const DRAIN = `seen = []
drain(each_batch(${SOURCE}, lambda frame, _: seen.extend(rows(frame)), checkpoint))
seen`;

describe.each(SPARK_LINES)('format("nats") on Spark %s', (line) => {
  const system = useSystem({ flags: ["--allow-target", "127.0.0.1:*"] });
  const [user, seedFile] = [nkeys.createUser(), join(scratchFolder(), "seed")];
  writeFileSync(seedFile, user.getSeed());
  const spark = useSpark(line, system, { env: { TZ: "Asia/Tokyo", NATS_NKEY: seedFile } });
  const optionsFor = (stream, more = {}) => {
    const all = {
      host: "0.0.0.0",
      port: system.nats.port,
      "stream.name": stream,
      "stream.subjects": `${stream}.>`,
      ...more,
    };
    return Object.fromEntries(Object.entries(all).map(([name, value]) => [`nats.${name}`, value]));
  };
  const drain = (stream, more) => spark.run(DRAIN, { options: optionsFor(stream, more), checkpoint: scratchFolder() });
  const contents = async (...args) => (await drain(...args)).map(({ content }) => content);

  describeSecondGeneration(system, spark);

  test.each(["natsconnector.spark.NatsStreamProvider", "org.apache.spark.sql.nats.NatsStreamProvider"])(
    "%s is another name for it",
    async (name) => {
      const options = optionsFor(await system.filled(1));
      const seen = await spark.run(DRAIN.replace('"nats"', "name"), { name, options, checkpoint: scratchFolder() });
      expect(seen).toMatchObject([{ content: "1" }]);
    },
  );

  test("gives the five columns, and goes on from a derived durable in the next run", async () => {
    const stream = await system.stream();
    await system.nc.request(`${stream}.a`, "é", { headers: rawHeaders('K: "1"', "K: 2\\") });
    await system.nc.request(`${stream}.b`, "");
    const started = Math.floor(Date.now() / 1000) * 1000;
    const [first, second] = await drain(stream);
    expect(Object.keys(first)).toEqual(["subject", "dateTime", "content", "headers", "jsMetadata"]);
    expect([first.subject, first.content, JSON.parse(first.headers), second.headers]).toEqual([
      `${stream}.a`,
      "é",
      { K: '"1",2\\' },
      null,
    ]);
    expect(first.dateTime).toMatch(/^\d\d\/\d\d\/\d{4} - \d\d:\d\d:\d\d \+0900$/);
    expect(Date.parse(first.dateTime.replace(" - ", " "))).toBeGreaterThanOrEqual(started);
    expect(first.jsMetadata.replace(/\d{4}-\d\d-\d\dT[\d:.]+/, "TIME")).toBe(
      `{"jsMetaData":{"stream":"${stream}","streamSeq":1,"consumerSeq":1,"delivered":1,"pending":1,"timestamp":"TIME+09:00[Asia/Tokyo]"}}`,
    );
    await system.nc.request(`${stream}.c`, "third");
    expect(await drain(stream, { "datetime.format": "'at' yyyy" })).toMatchObject([
      { content: "third", dateTime: expect.stringMatching(/^at \d{4}$/) },
    ]);
    expect((await system.jsm.consumers.list(stream).next()).map(({ config }) => config.ack_wait)).toEqual([60e9]);
  });

  test("defines the stream and the consumer, updates only the consumer, and takes every tuning option", async () => {
    const options = {
      "stream.subjects": " made.a , made.b.* ",
      "durable.name": "d",
      "storage.type": "MEMORY",
      "storage.replicas": 1,
      "num.listeners": 3,
      "msg.fetch.batch.size": 7,
      "msg.receive.wait.millis": 50,
      "allow.reconnect": false,
      "connection.timeout": 5,
      "ping.interval.secs": 3,
      "reconnect.wait": 1,
      "js.api-prefix": "$JS.API",
      "flush.wait.millis": 1,
      "connection.outgoingqueue.maxmessages": 1,
    };
    await drain("MADE", options);
    await system.fill("MADE", 50, { subject: () => "made.b.1" });
    expect(sorted(await contents("MADE", { ...options, "storage.type": "file", "msg.ack.wait.secs": 9 }))).toEqual(
      range(1, 50),
    );
    expect((await system.jsm.streams.info("MADE")).config).toMatchObject({
      storage: "memory",
      subjects: ["made.a", "made.b.*"],
    });
    expect((await system.consumer("MADE", "d")).config.ack_wait).toBe(9e9);
  });

  test("inflates zlib and passes the rest as it is; binds to a consumer; reads without acks", async () => {
    const stream = await system.stream();
    await system.fill(stream, 2, { payload: (i) => (i === 1 ? deflateSync("packed") : "plain") });
    await system.jsm.consumers.add(stream, { durable_name: "mine", ack_policy: "explicit" });
    const zlib = { "storage.payload-compression": "zlib" };
    expect(await contents(stream, { ...zlib, "durable.name": "mine", "js.define-consumer": false })).toEqual([
      "packed",
      "plain",
    ]);
    expect(await contents(stream, { ...zlib, "durable.name": "none", "ack.none": true })).toEqual(["packed", "plain"]);
    expect((await system.consumer(stream, "none")).config.ack_policy).toBe("none");
  });

  test("stops pulling after the idle time-out", async () => {
    const stream = await system.stream();
    const options = optionsFor(stream, {
      "durable.name": "d",
      "idle-timeout.minutes": 0.02,
      "msg.receive.wait.millis": 200,
    });
    await spark.run(`query = each_batch(${SOURCE}, lambda *_: None, checkpoint).start()`, {
      options,
      checkpoint: scratchFolder(),
    });
    const waiting = async () => (await system.consumer(stream, "d").catch(() => undefined))?.num_waiting;
    await until(waiting);
    let quiet = 0;
    await until(async () => {
      quiet = (await waiting()) ? 0 : quiet + 1;
      return quiet === 10;
    });
    await system.fill(stream, 1);
    await spark.run("query.processAllAvailable()\nquery.stop()");
    expect((await system.consumer(stream, "d")).num_pending).toBe(1);
  });

  test("logs in with the seed that NATS_NKEY names", async () => {
    const { port } = await NatsServer.start({ config: `authorization { users: [{ nkey: ${user.getPublicKey()} }] }` });
    expect(await drain("KEYED", { port })).toEqual([]);
    const other = { port, "connection.user.name": "a", "connection.user.password": "b" };
    await expect(drain("KEYED", other)).rejects.toThrow(/refused the credentials/);
  });

  test("trusts a store that holds no root, and on a sidecar the JVM's own trust store", async () => {
    const { ca, server, client, other } = createCertificates();
    const { port } = await NatsServer.start({
      config: `tls { cert_file: "${server.certFile}", key_file: "${server.keyFile}", ca_file: "${ca.certFile}", verify: true }`,
    });
    const storeAs = (name, { store }) => ({ [`${name}.path`]: store.path, [`${name}.password`]: store.password });
    const optionsWith = (more) =>
      optionsFor("TRUSTED", { port, "connection.user.name": "job", ...storeAs("key-store", client), ...more });
    const trusting = (entry) =>
      spark.run(`len(${SOURCE}.columns)`, { options: optionsWith(storeAs("trust-store", entry)) });
    expect(await trusting(server)).toBe(5);
    await expect(trusting(other)).rejects.toThrow(/TLS with NATS/);

    const properties = { trustStore: ca.store.path, trustStorePassword: ca.store.password };
    const code = `java = spark._jvm.System
for name, value in properties.items(): java.setProperty("javax.net.ssl." + name, value)
try:
  columns = ${SOURCE}.columns
finally:
  for name in properties: java.clearProperty("javax.net.ssl." + name)
len(columns)`;
    expect(await spark.run(code, { properties, options: { ...optionsWith(), bridge: "sidecar" } })).toBe(5);
  });

  test("two queries keep their own servers, logins and key stores, and show no secret", async () => {
    const { ca, server, client } = createCertificates();
    const secure = await NatsServer.start({
      config: `tls { cert_file: "${server.certFile}", key_file: "${server.keyFile}", ca_file: "${ca.certFile}", verify: true }
        authorization { user: job, password: "login-secret" }`,
    });
    const nc = await secure.connect({
      user: "job",
      pass: "login-secret",
      tls: { ca: ca.cert, cert: client.cert, key: client.key },
    });
    const [heard, heardPlain] = [nc, system.nc].map((connection) => connection.subscribe("sunk.>", { max: 1 }));
    await Promise.all([nc.flush(), system.nc.flush()]);
    const stream = await system.stream();
    const locked = optionsFor("LOCKED", {
      port: secure.port,
      "connection.user.name": "job",
      "connection.user.password": "login-secret",
      "trust-store.path": ca.store.path,
      "trust-store.password": ca.store.password,
      "key-store.path": client.store.path,
      "key-store.password": client.store.password,
      "tls.algorithm": "PKIX",
    });
    const folder = scratchFolder();
    await spark.run(
      `queries = []
for name, options, sink in (("a", plain, locked), ("b", locked, plain)):
    frame = ${SOURCE}.selectExpr("concat('sunk.', subject) AS x", "'noon' AS y", "content AS z", "headers")
    queries.append(frame.writeStream.format("nats").options(**sink).option("checkpointLocation", f"{folder}/{name}").start())`,
      { plain: optionsFor(stream), locked, folder },
    );
    await until(() => existsSync(join(folder, "b/sources/0/start")));
    await Promise.all([nc.request("LOCKED.1", "out"), system.nc.request(`${stream}.1`, "in")]);
    const first = async (subscription) => {
      for await (const message of subscription)
        return [message.subject, message.headers.get("originTimestamp"), message.string()];
    };
    expect([await first(heard), await first(heardPlain)]).toEqual([
      [`sunk.${stream}.1`, "noon", "in"],
      ["sunk.LOCKED.1", "noon", "out"],
    ]);
    const shown = await spark.run(
      "[[q.processAllAvailable(), q._jsq.explainInternal(True), progress(q), q.stop()] for q in queries]",
    );
    expect(
      JSON.stringify(shown) + folderText(folder) + spark.driver.child.stderr + system.bridge.child.stderr,
    ).not.toMatch(/-secret|PRIVATE KEY/);
    await nc.close();
  });

  test.each([
    [{ host: "" }, /nats.host is required/],
    [{ "stream.subjects": " " }, /nats.stream.subjects is required/],
    [{ "js.define-stream": false }, /Stream "ABSENT" does not exist/],
    [{ "pull.batch.size": 1 }, /nats.pull.subscription.stream.name is required/],
    [{ "ssl.context.factory.class": "a.B" }, /--nats-tls-ca/],
    [{ "durable.nmae": "d" }, /Did you mean nats.durable.name/],
    [{ "storage.payload-compression": "lz4" }, /one of zlib, none, uncompressed/],
    [{ "datetime.format": "{" }, /DateTimeFormatter pattern/],
    [{ "key-store.path": "absent.jks" }, /Cannot use "absent.jks" as nats.key-store/],
    [{ host: "127.0.0.2" }, /--allow-target/],
  ])("%j fails at the start", async (more, message) => {
    await expect(spark.run(SOURCE, { options: optionsFor("ABSENT", more) })).rejects.toThrow(message);
  });
});
