import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { until } from "../../../scripts/rig/until.js";
import { folderText } from "../../support/spark.js";
import { collect, range, rawHeaders, sorted } from "../../support/system.js";

const SOURCE = 'spark.readStream.format("nats").options(**options).load()';
const DRAIN = `seen = []
drain(each_batch(${SOURCE}.withColumn("timestamp", F.unix_micros("timestamp")), lambda frame, _: seen.extend(rows(frame)), checkpoint))
seen`;

/** It shares the first generation's driver. */
export function describeSecondGeneration(system, spark) {
  const emptyCreds = join(scratchFolder(), "empty.creds");
  writeFileSync(emptyCreds, "");
  const named = (options) =>
    Object.fromEntries(
      Object.entries({ host: "localhost", port: system.nats.port, "credential.file": emptyCreds, ...options }).map(
        ([name, value]) => [`nats.${name}`, value],
      ),
    );
  const sourceOf = (stream, more) =>
    named({ "pull.subscription.stream.name": stream, "pull.subscription.durable.name": "d", ...more });
  const drain = (stream, more) => spark.run(DRAIN, { options: sourceOf(stream, more), checkpoint: scratchFolder() });
  const textOf = ({ content }) => Buffer.from(content, "hex").toString();
  const contents = async (...args) => (await drain(...args)).map(textOf);
  const write = (select, options) =>
    spark.run('spark.sql(select).write.format("nats").options(**options).mode("append").save()', { select, options });

  describe("of the second generation", () => {
    test("gives the twelve columns, as a plain client sees the same delivery", async () => {
      const stream = await system.stream();
      await system.nc.request(`${stream}.a`, Buffer.of(0, 255), { headers: rawHeaders("K: 1", "K: 2") });
      await system.nc.request(`${stream}.b`, "");
      await system.jsm.consumers.add(stream, { durable_name: "d", ack_policy: "explicit" });
      const { reply } = await system.nc.request(`$JS.API.CONSUMER.MSG.NEXT.${stream}.d`, "1", {
        noMux: true,
        reply: "pulled",
        timeout: 30_000,
      });
      await system.jsm.consumers.delete(stream, "d");
      const numbers = reply.split(".").slice(-5);
      const [first, second] = await drain(stream);
      expect(first).toEqual({
        subject: `${stream}.a`,
        replyTo: `$JS.ACK.${stream}.d.${numbers.join(".")}`,
        content: "00ff",
        headers: { K: ["1", "2"] },
        domain: null,
        stream,
        consumer: "d",
        delivered: 1,
        streamSeq: 1,
        consumerSeq: 1,
        timestamp: Number(numbers[3].slice(0, -6)) * 1000,
        pending: 1,
      });
      expect(second).toMatchObject({ content: "", headers: null, streamSeq: 2 });
      expect(await spark.run(`${SOURCE}._jdf.schema().toDDL()`, { options: sourceOf(stream) })).toBe(
        "subject STRING,replyTo STRING,content BINARY NOT NULL,headers MAP<STRING, ARRAY<STRING>>,domain STRING," +
          "stream STRING,consumer STRING,delivered BIGINT,streamSeq BIGINT,consumerSeq BIGINT,timestamp TIMESTAMP,pending BIGINT",
      );
      expect(await system.consumer(stream, "d")).toMatchObject({ num_ack_pending: 0, config: { ack_wait: 90e9 } });
    });

    test("sets the consumer's limits and filter, reads in fetches above its largest, and drops the filter again", async () => {
      const stream = await system.filled(50, { payload: (i) => deflateSync(String(i)) });
      const options = {
        "storage.payload-compression": "zlib",
        "pull.consumer.ack.wait": 7,
        "pull.consumer.max.ack.pending": 500,
        "pull.consumer.max.batch": 3,
        "pull.batch.size": 100,
        "pull.wait.time": 60,
        "pull.batcher.initial.delay": 1,
        "pull.batcher.frequency.secs": 30,
      };
      const filtered = await contents(stream, { ...options, "stream.subjects": `${stream}.0,${stream}.5` });
      expect(sorted(filtered)).toEqual(range(1, 10).map((i) => i * 5));
      const { config } = await system.consumer(stream, "d");
      expect(config).toMatchObject({ ack_wait: 7e9, max_ack_pending: 500, max_batch: 3 });
      await system.fill(stream, 2, { from: 51, payload: (i) => deflateSync(String(i)) });
      expect(sorted(await contents(stream, options))).toEqual([51, 52]);
    });

    test("leaves alone a consumer that it may not create, and fails on a payload that does not inflate", async () => {
      const stream = await system.filled(10);
      const config = { durable_name: "d", ack_policy: "explicit", filter_subject: `${stream}.3`, max_batch: 2 };
      await system.jsm.consumers.add(stream, config);
      const bound = { "pull.consumer.create": false, "pull.consumer.ack.wait": 5, "stream.subjects": `${stream}.4` };
      expect(await contents(stream, bound)).toEqual(["3"]);
      expect((await system.consumer(stream, "d")).config).toMatchObject({ ...config, ack_wait: 30e9 });
      await system.fill(stream, 10);
      await expect(drain(stream, { ...bound, "storage.payload-compression": "zlib" })).rejects.toThrow(/zlib/);
    });

    test("passes an empty payload under zlib, and gets past a bad one by mode", async () => {
      const payloads = [deflateSync("a"), "", "plain"];
      const read = async (count, mode) => {
        const stream = await system.filled(count, { payload: (i) => payloads[i - 1] });
        const options = { ...sourceOf(stream, { "storage.payload-compression": "zlib" }), ...mode };
        return (await spark.run(DRAIN, { options, checkpoint: scratchFolder() })).map(textOf);
      };
      expect(await read(2)).toEqual(["a", ""]);
      expect(await read(3, { mode: "PERMISSIVE" })).toEqual(["a", "", "plain"]);
      expect(await read(3, { mode: "DROPMALFORMED" })).toEqual(["a", ""]);
    });

    test("with controlHeaders, a copy that adds a header does not purge its target", async () => {
      const config = { allow_rollup_hdrs: true };
      const from = await system.filled(1, { config, headers: () => ({ "Nats-Rollup": "all" }) });
      const to = await system.filled(3, { config });
      await spark.run(
        `frame = ${SOURCE}.selectExpr(f"'{to}.x' AS subject", "content AS data", "map_concat(headers, map('K', array('v'))) AS headers")
drain(frame.writeStream.format("nats").options(**options).option("checkpointLocation", checkpoint))`,
        {
          options: { ...sourceOf(from, { "stream.name": to }), controlHeaders: "drop", mode: "FAILFAST" },
          to,
          checkpoint: scratchFolder(),
        },
      );
      expect((await system.state(to)).messages).toBe(4);
    });

    test("rows that suit both sinks go where the job's options or columns point, and fail if nothing does", async () => {
      const stream = await system.stream();
      const send = (more, third = "city") =>
        write(
          `SELECT '${stream}.a' AS subject, 'x' AS id, 'first' AS ${third}, binary('second') AS data`,
          named({ "stream.name": stream, "credential.file": "", ...more }),
        );
      const cases = [
        ["first", { "stream.subjects": `${stream}.>` }],
        ["first", { "durable.name": "d" }],
        ["first", {}, "content"],
        ["first", {}, "headers"],
        ["first", { generation: 1, "credential.file": emptyCreds }],
        ["second", { "credential.file": emptyCreds }],
        ["second", { "stream.subjects": `${stream}.>`, "pull.batch.size": 1 }],
        ["second", { "stream.subject": "x" }],
        ["second", { generation: 2 }, "content"],
      ];
      for (const [, ...job] of cases) await send(...job);
      await until(async () => (await system.state(stream)).messages === cases.length);
      expect(await system.texts(stream)).toEqual(cases.map(([payload]) => payload));
      await expect(send({})).rejects.toThrow(/Set nats.generation to 1 to .* or to 2 to /);
    });

    test("copies one stream to another by column name, with one map of options for both", async () => {
      const headers = () => ({ K: "v", "Nats-Msg-Id": "" });
      const [from, to] = [await system.filled(3, { headers }), await system.stream()];
      const checkpoint = scratchFolder();
      await spark.run(
        `frame = ${SOURCE}.withColumn("data", F.col("content")).withColumn("subject", F.lit(subject)).withColumn("id", F.lit(1))
drain(frame.writeStream.format("nats").options(**options).option("checkpointLocation", checkpoint))`,
        { options: sourceOf(from, { "stream.name": to, "stream.subject": "x" }), subject: `${to}.x`, checkpoint },
      );
      const copied = await collect(system.sdk.read({ stream: to, codec: "string" }));
      expect(copied.map(({ value, headers: { K } }) => [value, K])).toEqual(["1", "2", "3"].map((n) => [n, ["v"]]));
      expect(folderText(checkpoint)).not.toContain(emptyCreds);
    });

    test("a sink's rows and stream are checked, and a first-generation sink with a data column stays one", async () => {
      const stream = await system.stream();
      const options = named({ "stream.name": stream });
      const failures = [
        [`SELECT '${stream}.a' AS subject, 'text' AS data`, options, /data is string. Cast it to binary/],
        ["SELECT 'a' AS subject, X'00' AS content", options, /second generation.*binary column named data/],
        ["SELECT X'00' AS data", options, /no column named subject/],
        [`SELECT '${stream}.a' AS subject, CAST(NULL AS binary) AS data`, options, /null for its subject or data/],
        ["SELECT 'elsewhere' AS subject, X'00' AS data", options, /elsewhere/],
        ["SELECT 'a' AS subject, X'00' AS data", named({}), /nats.stream.name is required/],
      ];
      for (const [select, given, message] of failures) await expect(write(select, given)).rejects.toThrow(message);
      const heard = system.nc.subscribe("first", { max: 1 });
      await system.nc.flush();
      const first = named({ "stream.name": stream, "credential.file": "" });
      await write("SELECT 'first' AS subject, 'noon' AS dateTime, 'text' AS data", first);
      for await (const message of heard) expect(message.string()).toBe("text");
      expect((await system.state(stream)).messages).toBe(0);
    });

    test.each([
      [{}, /Stream "ABSENT" does not exist/],
      [{ "pull.subscription.durable.name": "" }, /durable.name is required/],
      [{ "credential.file": "/absent" }, /nats.credential.file: cannot read/],
      [{ "pull.consumer.ack.wiat": 1 }, /Did you mean nats.pull.consumer.ack.wait/],
    ])("%j fails at the start", async (more, message) => {
      await expect(spark.run(SOURCE, { options: sourceOf("ABSENT", more) })).rejects.toThrow(message);
    });
  });
}
