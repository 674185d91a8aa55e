import { beforeAll, expect, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { until } from "../../../scripts/rig/until.js";
import { page } from "../../docs/pages.js";
import { fileWith } from "../../support/files.js";
import { folderText } from "../../support/spark.js";
import { collect, range } from "../../support/system.js";
import { EPOCH, READER } from "./tables.js";

export function sparkSuite(rig) {
  const { system, certificates } = rig;
  const run = (code, variables) => rig.spark.run(code, variables);
  const job = (method, ...args) => run(`spark._jvm.CassandraJobs.${method}(spark._jsc, *args)`, { args });
  /** Replaces the application's settings for the adapters. */
  const configure = (settings) =>
    run(
      `conf = spark._jsc.sc().conf()
for name in globals().get("applied", ()): conf.remove(name)
for name, value in settings.items(): conf.set(name, str(value))
applied = settings`,
      { settings },
    );
  const cassandraSettings = () => ({
    "spark.cassandra.connection.host": "localhost",
    "spark.cassandra.connection.port": rig.cassandra.port,
    "spark.cassandra.auth.username": READER.user,
    "spark.cassandra.auth.password": READER.password,
  });

  beforeAll(() =>
    run('for conf in (spark.conf, spark._jsc.sc().conf()): conf.set("spark.nats.bridge", address)', {
      address: system.bridge.address,
    }),
  );

  test("is a DataFrame with an event column, read by partition and narrowed by sequence", async () => {
    const [columns, parts, row, byTime] = await run(`frame = read(eventLog="orders", codec="string", minPartitions=4)
[frame.columns, rows(frame.select("sequence", F.spark_partition_id().alias("part"))),
 rows(frame.where("sequence = 12").selectExpr("subject", "value", "unix_millis(timestamp) AS millis", "to_json(event) AS event")),
 column(frame.where("timestamp >= timestamp_millis(${EPOCH + 37})"), "sequence")]`);
    expect(columns).toEqual(["subject", "value", "timestamp", "sequence", "event"]);
    expect(parts).toEqual(
      rig.orders.sequences.map((sequence) => ({ sequence, part: Math.floor((sequence - 1) / 10) })),
    );
    const event =
      '{"emitterId":"émetteur","emitterAggregateId":"order-12","processId":"A",' +
      '"vectorTime":{"A":12,"B":1152921504606846977},"serializerId":20,"manifest":"Placed"}';
    expect([row, byTime]).toEqual([[{ subject: "orders", value: "e12", millis: EPOCH + 12, event }], [37, 38]]);
    await expect(run('write(spark.range(1), eventLog="orders")')).rejects.toThrow(/can only be read/);
  });

  test("is followed through a sidecar over TLS, with no secret in the plan, the checkpoint or the log", async () => {
    const log = await rig.tables.log([7]);
    const checkpoint = scratchFolder();
    const login = {
      cassandraUser: READER.user,
      cassandraPassword: READER.password,
      cassandraTlsCa: certificates.ca.certFile,
    };
    const options = { bridge: "sidecar", cassandraUrl: rig.url, eventLog: log.id, ...login };
    await run(
      `seen = []
query = each_batch(read_stream(**options), lambda frame, _: seen.extend(column(frame, "sequence")), checkpoint).start()
until(lambda: len(seen) >= 7, query)`,
      { options, checkpoint },
    );
    await log.write(2, 6);
    const [seen, plan] = await run(`until(lambda: len(seen) >= 15, query)
plan = query._jsq.explainInternal(True) + read(**options)._jdf.queryExecution().toString() + str(progress(query))
query.stop()
[seen, plan]`);
    expect(seen).toEqual(log.sequences);
    expect(plan + folderText(checkpoint) + rig.spark.child.stderr).not.toContain(READER.password);
  });

  test("is read by eventBatch when the job has Cassandra's settings, unless it asks for JetStream", async () => {
    const batch = async (how, from = 1) => JSON.parse(await job("eventBatch", "orders", from, how));
    await system.stream({ name: "orders", subjects: ["old"] });
    await system.fill("orders", 1, { subject: () => "old" });
    const fromStream = [["1|1||||{}|0|"]];
    await configure(cassandraSettings());
    const parts = await batch("", 12);
    expect(parts.map((part) => part.map((line) => Number.parseInt(line, 10)))).toEqual([
      range(12, 20),
      range(21, 23),
      range(31, 38),
    ]);
    expect(parts[0][0]).toBe("12|e12|émetteur|order-12|A|{A=12, B=1152921504606846977}|20|Placed");
    for (const how of ["jetstream", system.nats.url]) expect(await batch(how)).toEqual(fromStream);
    await expect(batch("renamed")).rejects.toThrow(/no event log in hidden.old_orders/);
    await configure({ ...cassandraSettings(), "spark.nats.eventLogs": "jetstream" });
    expect(await batch("")).toEqual(fromStream);

    const onlyStream = await system.filled(1);
    await configure(cassandraSettings());
    expect(JSON.parse(await job("eventBatch", onlyStream, 1, ""))).toEqual(fromStream);
    await expect(job("eventBatch", "nowhere", 1, "")).rejects.toThrow(/no event log in eventuate.log_nowhere/);
    await configure({ ...cassandraSettings(), "spark.nats.eventLogs": "cassandra" });
    await expect(job("eventBatch", onlyStream, 1, "")).rejects.toThrow(/no event log/);

    const secure = { ...cassandraSettings(), "spark.cassandra.connection.ssl.enabled": true };
    await configure(secure);
    await expect(batch("")).rejects.toThrow(/TLS with Cassandra/);
    await configure({
      ...secure,
      "spark.cassandra.connection.ssl.trustStore.path": certificates.ca.store.path,
      "spark.cassandra.connection.ssl.trustStore.password": certificates.ca.store.password,
    });
    expect(await batch("sidecar", 12)).toEqual(parts);
  });

  test("is whole from 0 and empty from beyond its end, as a table and as a stream", async () => {
    const [log, stream] = [await rig.tables.log([3]), await system.filled(3)];
    await configure(cassandraSettings());
    for (const [name, how] of [
      [log.id, ""],
      [stream, "jetstream"],
    ]) {
      const count = async (from) => JSON.parse(await job("eventBatch", name, from, how)).flat().length;
      expect([await count(0), await count(4), await count(50)]).toEqual([3, 0, 0]);
    }
  });

  test("is not said to be missing while its stream's server is down", async () => {
    const { bridge } = await system.replica("--nats", "127.0.0.1:1", "--allow-target", "localhost:*");
    await configure(cassandraSettings());
    await expect(job("count", "nowhere", bridge.address, "")).rejects.toThrow(/127.0.0.1:1.*BROKER_UNAVAILABLE/);
  });

  test("stays a stream for a job whose stream has a name that no table could", async () => {
    await system.stream({ name: "order-events", subjects: ["dashed"] });
    await system.fill("order-events", 1, { subject: () => "dashed" });
    await configure(cassandraSettings());
    expect(JSON.parse(await job("eventBatch", "order-events", 1, ""))).toEqual([["1|1||||{}|0|"]]);
    await expect(job("eventBatch", "no-such", 1, "")).rejects.toThrow(/letters, digits and underscores/);
  });

  test("stays a stream for a job whose client certificate rules Cassandra out", async () => {
    const stream = await system.filled(1);
    const settings = {
      ...cassandraSettings(),
      "spark.cassandra.connection.ssl.enabled": true,
      "spark.cassandra.connection.ssl.clientAuth.enabled": true,
    };
    await configure(settings);
    expect(JSON.parse(await job("eventBatch", stream, 1, ""))).toEqual([["1|1||||{}|0|"]]);
    await expect(job("eventBatch", "nowhere", 1, "")).rejects.toThrow(/--cassandra-tls-cert/);
    await configure({ ...settings, "spark.nats.eventLogs": "cassandra" });
    await expect(job("eventBatch", stream, 1, "")).rejects.toThrow(/--cassandra-tls-cert/);
  });

  test("stays a stream during an outage only if Cassandra is ruled out, and else names the choice", async () => {
    const stream = await system.filled(1);
    const down = { ...cassandraSettings(), "spark.cassandra.connection.port": 1 };
    for (const ruledOut of [
      { "spark.cassandra.connection.host": "127.0.0.2" },
      { "spark.nats.eventLogs": "jetstream" },
    ]) {
      await configure({ ...down, ...ruledOut });
      expect(JSON.parse(await job("eventBatch", stream, 1, ""))).toEqual([["1|1||||{}|0|"]]);
    }
    await configure(down);
    await expect(job("eventBatch", stream, 1, "")).rejects.toThrow(
      /set spark.nats.eventLogs to jetstream.*Cassandra does not answer/,
    );
  });

  test("stays a stream beside an unreadable trust store only if Cassandra is ruled out", async () => {
    const stream = await system.filled(1);
    const settings = {
      ...cassandraSettings(),
      "spark.cassandra.connection.ssl.enabled": true,
      "spark.cassandra.connection.ssl.trustStore.path": fileWith("no store"),
    };
    await configure({ ...settings, "spark.cassandra.connection.host": "127.0.0.2" });
    expect(JSON.parse(await job("eventBatch", stream, 1, ""))).toEqual([["1|1||||{}|0|"]]);
    await configure(settings);
    await expect(job("eventBatch", stream, 1, "")).rejects.toThrow(/Cannot use .*spark.nats.eventLogs to jetstream/);
  });

  test("stays a stream for a job whose token does not cover the table", async () => {
    const [log, subject] = [await rig.tables.log([3]), "narrow"];
    await system.stream({ name: log.id, subjects: [subject] });
    await system.fill(log.id, 1, { subject: () => subject });
    const tokens = fileWith(`narrow read ${subject}\nwide read eventuate.>\n`);
    const { bridge } = await system.replica("--token-file", tokens, "--allow-target", "localhost:*");
    await configure(cassandraSettings());
    expect(await job("count", log.id, bridge.address, "wide")).toBe(3);
    expect(await job("count", log.id, bridge.address, "narrow")).toBe(1);
  });

  test("is replayed and then followed by eventStream", async () => {
    const log = await rig.tables.log([7]);
    await configure(cassandraSettings());
    await job("eventStream", log.id, 3);
    const seen = async () => JSON.parse(await job("seen"));
    await until(async () => (await seen()).length >= 5, "the replay", 120_000);
    await log.write(2, 6);
    await until(async () => (await seen()).length >= 13, "the new events", 120_000);
    const lines = await seen();
    await job("stop");
    expect(lines.map((line) => Number.parseInt(line, 10))).toEqual(log.sequences.slice(2));
    expect(lines[0]).toBe("3|e3|émetteur||A|{A=3, B=1152921504606846977}|20|Placed");
  });

  test("is copied into JetStream by the manual's recipe, once and in order", async () => {
    const [, recipe] = /```python\n([\s\S]*?)```/.exec(page("docs/eventuate.md"));
    await system.jsm.streams.add({ name: "ORDERS", subjects: ["orders"], duplicate_window: 3600e9 });
    await run(recipe);
    await rig.orders.write(4);
    // As if the job had died before it could commit its batch.
    await run('import os\nfor name in ("0", ".0.crc"): os.remove(f"copy-orders/commits/{name}")');
    await run(recipe);
    const copies = await collect(system.sdk.read({ stream: "ORDERS", codec: "string" }));
    expect(copies.map(({ value }) => value)).toEqual(rig.orders.sequences.map((sequence) => `e${sequence}`));
    expect(copies[0].headers).toMatchObject({ "Nats-Msg-Id": ["orders-1"], "Event-Time": [String(EPOCH + 1)] });
    expect(JSON.parse(copies[0].headers.Event[0]).emitterId).toBe("émetteur");
  });
}
