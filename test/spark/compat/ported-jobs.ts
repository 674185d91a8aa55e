import { deflateSync } from "node:zlib";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { NatsServer } from "../../../scripts/rig/nats.js";
import { until } from "../../../scripts/rig/until.js";
import { formatTime } from "../../../src/parsing/time.js";
import { useCluster } from "../../brokers/stan/cluster.js";
import { createCertificates } from "../../support/certificates.js";
import { fileWith } from "../../support/files.js";
import { collect } from "../../support/system.js";

const LANGUAGES = ["Java", "Scala"];

/** Jobs that make every call of the Logimethods connectors. They share the driver of the fluent API's other tests. */
export function describeLogimethodsJobs(system, { call, gathered, start, overhear }) {
  describe("a job for the Logimethods connector", () => {
    const clusterId = "ported";
    const cluster = useCluster(system, { clusterId });

    test.each(LANGUAGES)("in %s publishes RDDs, and has sent them when it returns", async (language) => {
      const prefix = `${language.toLowerCase()}.out.`;
      const heard = await overhear(`${prefix}>`);
      await call(`Logimethods${language}Job.publishRdds`, system.nats.url);
      await system.nc.flush();
      expect(heard.map((text) => text.slice(prefix.length))).toEqual([
        "function ab",
        "rdd ab",
        "rdd.function #24930",
        "rdd.lambda #24930",
        "function.key ab",
        "rdd.key ab",
        "rdd.function.key #24930",
        "rdd.lambda.key #24930",
      ]);
    });

    test.each(LANGUAGES)("in %s receives and publishes, on core NATS and on NATS Streaming", async (language) => {
      const [job, prefix] = [`Logimethods${language}Job`, language.toLowerCase()];
      const channel = `${prefix}.history`;
      for (const i of [1, 2, 3, 4]) await cluster.fill(channel, i, i);
      const third = formatTime((await collect(system.sdk.read({ clusterId, channel })))[2].timestampNanos);
      const heard = await overhear(`${prefix}.out.>`);
      await start(5, [`${job}.relay`, system.nats.url, clusterId], [`${job}.receive`, clusterId, third]);
      system.nc.publish(`${prefix}.in`, "ab");

      const keyed = (...values) => values.map((value) => `(${channel},${value})`);
      const seen = await gathered({ all: 4, sequence: 3, time: 2, age: 4, last: 1, options: 2 });
      expect(Object.fromEntries(Object.entries(seen).map(([name, items]) => [name, items.toSorted()]))).toEqual({
        all: keyed(1, 2, 3, 4),
        sequence: ["2", "3", "4"],
        time: keyed(3, 4),
        age: ["1", "2", "3", "4"],
        last: ["4"],
        options: ["3", "4"],
      });
      const durables = (await cluster.channel(channel)).subscriptions.filter((member) => member.is_durable);
      expect(durables.map((member) => [member.queue_name, member.max_inflight, member.ack_wait]).sort()).toEqual([
        ["all:all", 2, 41],
        ["options:options", 4, 43],
        ["sequence:sequence", 3, 42],
      ]);
      expect(await cluster.received(`${prefix}.plain`, 1)).toEqual(["ac"]);
      expect(await cluster.received(`${prefix}.text`, 1)).toEqual(["#24931"]);
      await until(() => heard.length === 2);
      expect(heard).toEqual([`${prefix}.out.pool ab`, `${prefix}.out.pool.function #24930`]);
    });
  });
}

/** Jobs that set every option of the NATS Spark connector, against a server that wants a login and a certificate. */
export function describeNatsConnectorJobs({ call }) {
  describe.each(LANGUAGES)("a %s job for the NATS Spark connector", (language) => {
    const stream = language.toUpperCase();
    const secure = {};
    beforeAll(async () => {
      const { ca, server, client } = createCertificates();
      secure.nats = await NatsServer.start({
        config: `tls { cert_file: "${server.certFile}", key_file: "${server.keyFile}", ca_file: "${ca.certFile}", verify: true }
          authorization { user: job, password: secret }`,
      });
      const tls = { ca: ca.cert, cert: client.cert, key: client.key };
      secure.nc = await secure.nats.connect({ user: "job", pass: "secret", tls });
      secure.jsm = await secure.nc.jetstreamManager();
      await secure.jsm.streams.add({ name: stream, subjects: [`${stream}.>`] });
      for (const i of [1, 2, 3]) await secure.nc.request(`${stream}.${i}`, deflateSync(`text ${i}`));
      secure.options = {
        "nats.host": "localhost",
        "nats.port": String(secure.nats.port),
        "nats.connection.user.name": "job",
        "nats.connection.user.password": "secret",
        "nats.trust-store.path": ca.store.path,
        "nats.trust-store.password": ca.store.password,
        "nats.key-store.path": client.store.path,
        "nats.key-store.password": client.store.password,
        "nats.tls.algorithm": "SunX509",
      };
    });
    afterAll(async () => {
      await secure.nc?.close();
      await secure.nats?.child.kill();
    });
    const run = (generation, more) =>
      call(`NatsConnector${language}Job.${generation}`, { ...secure.options, ...more }, stream, scratchFolder());
    const consumer = (name) => secure.jsm.consumers.info(stream, name);

    test("of the first generation copies a stream to core NATS", async () => {
      const copies = [];
      secure.nc.subscribe("copy.>", { callback: (_, copy) => copies.push(copy) });
      await secure.nc.flush();
      await run("first");
      await secure.nc.flush();
      const parts = copies.map((copy) => [copy.subject, copy.headers.get("originTimestamp"), copy.string()]);
      expect(parts.sort()).toEqual([1, 2].map((i) => [`copy.${stream}.${i}`, "noon", `text ${i}`]));
      expect(await consumer("first")).toMatchObject({ num_ack_pending: 0, config: { ack_wait: 41e9 } });
    });

    test("of the second generation copies a stream to a stream", async () => {
      await run("second", { "nats.credential.file": fileWith("") });
      const copy = await secure.jsm.streams.getMessage(stream, { last_by_subj: `${stream}.copy` });
      expect([copy.seq, copy.string()]).toEqual([4, "text 3"]);
      expect((await consumer("second")).config).toMatchObject({ ack_wait: 42e9, max_ack_pending: 500, max_batch: 10 });
    });
  });
}
