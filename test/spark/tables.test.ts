import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { fileWith } from "../support/files.js";
import { bridgeWith } from "../support/main-job.js";
import { SPARK_LINES, useSpark } from "../support/spark.js";
import { collect, useSystem } from "../support/system.js";

const CATALOG = "io.natsbridge.spark.NatsCatalog";
const LARGE = "12345678901234567890123456789";

describe.each(SPARK_LINES)("SQL and JSON on Spark %s", (line) => {
  const system = useSystem({
    config:
      'no_auth_user: open\nauthorization { users: [{ user: open, password: x }, { user: job, password: "hunter2" }] }',
  });
  const login = { "spark.sql.catalog.nats.natsUser": "job", "spark.sql.catalog.nats.natsPassword": "hunter2" };
  const spark = useSpark(line, system, { conf: { "spark.sql.catalog.nats": CATALOG, ...login } });
  /** Runs statements, and returns the last one's rows as lists. */
  const sql = (...statements) => spark.run("[spark.sql(text).collect() for text in statements][-1]", { statements });
  const shown = async (...statements) => JSON.stringify(await Promise.all(statements.map((text) => sql(text))));
  const withPayloads = (...payloads) => system.filled(payloads.length, { payload: (i) => payloads[i - 1] });
  const kv = (bucket, settings) => system.nc.jetstream().views.kv(bucket, settings);

  describe("the codec json", () => {
    test("gives text without a schema, and with one a struct that keeps every digit", async () => {
      const payloads = [
        `\ufeff{"id":9223372036854775807,"big":${LARGE},"text":${LARGE},"extra":[1]}`,
        ' {"id":1}\n',
        "null",
      ];
      const stream = await withPayloads(...payloads.map((text) => gzipSync(text)));
      const [texts, values] = await spark.run(
        `options = dict(stream=stream, codec="json", compression="gzip")
typed = read(schema="id BIGINT NOT NULL, big DECIMAL(38,0), text STRING", **options)
[column(read(**options), "value"), column(typed, "if(value IS NULL, 'none', concat_ws(' ', value.id, value.big, value.text))")]`,
        { stream },
      );
      expect([texts, values]).toEqual([
        payloads.with(0, payloads[0].slice(1)),
        [`9223372036854775807 ${LARGE} ${LARGE}`, "1", "none"],
      ]);
    });

    test("what does not fit fails, is kept or is dropped, whichever columns are used", async () => {
      const bad = ["{broken", '{"n":"text"}', '{"n":2147483648}', '{"n":1}{"n":2}', '[{"n":1}]', "7", Buffer.of(0xff)];
      const stream = await withPayloads('{"n":1}', ...bad, '{"n":2}');
      const frame = (mode) => `read(stream=stream, schema="n INT", mode="${mode}")`;
      await expect(spark.run(`${frame("FAILFAST")}.count()`, { stream })).rejects.toThrow(
        /Message 2 on .*PERMISSIVE.*MALFORMED_PAYLOAD/,
      );
      expect(
        await spark.run(`[${frame("DROPMALFORMED")}.count(), column(${frame("DROPMALFORMED")}, "value.n")]`),
      ).toEqual([2, [1, 2]]);
      const kept = await spark.run(
        `column(${frame("PERMISSIVE")}.where("error IS NOT NULL AND value IS NULL"), "payload")`,
      );
      expect(kept).toEqual(bad.map((payload) => Buffer.from(payload).toString("hex")));
    });

    test("a durable acknowledges what it dropped", async () => {
      const stream = await system.filled(2, {
        config: { retention: "workqueue" },
        payload: (i) => (i === 1 ? "{}" : "x"),
      });
      const metrics = await spark.run(
        `source = read_stream(stream=stream, durable="d", schema="n INT", mode="DROPMALFORMED")
report = progress(drain(source.writeStream.format("noop").option("checkpointLocation", checkpoint)))[0]
[report["numInputRows"], report["sources"][0]["metrics"]["unreadMessages"]]`,
        { stream, checkpoint: scratchFolder() },
      );
      expect([metrics, (await system.state(stream)).messages]).toEqual([[1, "0"], 0]);
    });

    test("writes any type, and text only if it is JSON", async () => {
      const stream = await system.stream();
      const write = (value) =>
        spark.run('write(spark.sql(f"SELECT {value} AS value"), stream=stream, subjects=f"{stream}.x", codec="json")', {
          stream,
          value,
        });
      const values = [
        `named_struct('n', ${LARGE}, 'at', timestamp'2030-01-02 03:04:05.123456', 'm', map('é', array(1)))`,
        "array(1, 2)",
        "9223372036854775807",
        `'{"as": "is"}'`,
      ];
      for (const value of values) await write(value);
      await expect(write("'plain'")).rejects.toThrow(/text that is no JSON.*codec string/);
      expect(await system.texts(stream)).toEqual([
        `{"n":${LARGE},"at":"2030-01-02T03:04:05.123456Z","m":{"é":[1]}}`,
        "[1,2]",
        "9223372036854775807",
        '{"as": "is"}',
      ]);
    });

    test("nothing is wrapped, rounded or renamed on its way", async () => {
      const stream = await withPayloads('{"b":200}', '{"b":-128,"s":{"y":12345678901234567890.5}}');
      expect(
        await spark.run('column(read(stream=stream, schema="b TINYINT, s STRING", mode="DROPMALFORMED"), "value")', {
          stream,
        }),
      ).toEqual([[-128, '{"y":12345678901234567890.5}']]);
      expect(await spark.run('read(stream=stream, schema="ARRAY<STRUCT<b: INT>>", mode="DROPMALFORMED").count()')).toBe(
        2,
      );
      const write = (value) =>
        spark.run(
          'write(spark.sql(f"SELECT {value} AS value"), stream=stream, subjects=f"{stream}.x", schema="min INT, max INT")',
          { value },
        );
      await expect(write("named_struct('hi', 9, 'low', 1)")).rejects.toThrow(/has the fields \[hi, low\]/);
      await expect(write(`'{"min":"x"}'`)).rejects.toThrow(/no JSON of its schema/);
    });

    test("the schema that the command prints reads the stream", async () => {
      const stream = await withPayloads(
        `{"a b":{"x\`y":${LARGE},"e":{}},"select":[1]}`,
        '{"select":[1.5],"mixed":1}',
        '{"mixed":{"a":1}}',
      );
      const schema = (await system.cli(["schema", "--stream", stream])).stdout;
      expect(
        await spark.run('column(read(stream=stream, schema=schema), "to_json(value)")', { stream, schema }),
      ).toEqual([
        `{"a b":{"x\`y":${LARGE},"e":{}},"select":[1.0]}`,
        '{"select":[1.5],"mixed":"1"}',
        '{"mixed":"{\\"a\\":1}"}',
      ]);
    });

    test.each([
      ['schema="a INTT"', /The schema "a INTT" cannot be read/],
      ['schema="INT"', /no list of fields/],
      ['schema="a MAP<INT, INT>"', /keys are no strings/],
      ['schema="a INT", codec="int"', /goes with the codec json/],
      ['codec="a int, b json"', /json is a whole payload/],
      ['keys="a"', /keys filters a bucket/],
    ])("%s is refused", (options, error) => expect(spark.run(`read(stream="S", ${options})`)).rejects.toThrow(error));
  });

  test("the sink takes Kafka's headers and binary key", async () => {
    const stream = await system.stream();
    const headers =
      "array(named_struct('key', 'a', 'value', binary('1')), named_struct('key', 'a', 'value', X'FF'), named_struct('key', 'b', 'value', NULL))";
    await spark.run("write(spark.sql(query), stream=stream)", {
      stream,
      query: `SELECT binary('${stream}.k') AS key, binary('v') AS value, ${headers} AS headers`,
    });
    const [{ subject, headers: found }] = await collect(system.sdk.read({ stream }));
    expect([subject, found]).toEqual([`${stream}.k`, { a: ["1", "\udcff"] }]);
  });

  describe("the catalog", () => {
    test("joins a stream with a bucket that it broadcasts, and pushes conditions down", async () => {
      const rates = await kv("rates", { history: 3 });
      for (const [key, rate] of [
        ["EUR", 9],
        ["EUR", 2],
        ["USD", 1],
        ["OLD", 5],
      ])
        await rates.put(key, JSON.stringify({ rate }));
      await rates.delete("OLD");
      const query = `SELECT o.value.city, sum(o.value.amount * r.value.rate)
FROM nats.streams.ORDERS o JOIN nats.buckets.rates r ON r.key = o.value.currency
WHERE o.timestamp > current_timestamp() - INTERVAL 1 HOUR GROUP BY 1 ORDER BY 1`;
      const found = await sql(
        "CREATE TABLE nats.streams.ORDERS TBLPROPERTIES (subjects = 'orders.>', schema = 'city STRING, amount DOUBLE, currency STRING')",
        "ALTER TABLE nats.buckets.rates SET TBLPROPERTIES (codec = 'json', schema = 'rate DOUBLE')",
        "INSERT INTO nats.streams.ORDERS VALUES ('orders.1', ('Oslo', 10, 'EUR')), ('orders.2', ('Oslo', 1, 'USD')), ('orders.3', ('Rome', 3, 'OLD'))",
        query,
      );
      expect(found).toEqual([["Oslo", 21]]);
      const plan = await shown(
        `EXPLAIN ${query}`,
        "EXPLAIN SELECT * FROM nats.buckets.rates WHERE key IN ('EUR', 'X') AND revision < 2",
      );
      expect(plan).toMatch(
        /BroadcastHashJoin.*NatsBridge\[ORDERS\] PushedFilters: \[GreaterThan\(timestamp.*PushedFilters: \[In\(key, \[EUR,X\]\)\]/,
      );
      expect(
        await sql("SELECT key, revision, operation FROM nats.buckets.rates WHERE key = 'EUR' OR revision < 2"),
      ).toEqual([["EUR", 2, "PUT"]]);
      expect((await sql("SHOW TABLES IN nats.buckets")).map(([, name]) => name)).toContain("rates");
      const streams = (await sql("SHOW TABLES IN nats.streams")).map(([, name]) => name);
      expect([streams.includes("ORDERS"), streams.includes("KV_rates")]).toEqual([true, false]);
      expect(await spark.run('read(stream="ORDERS").schema["value"].dataType.simpleString()')).toBe("binary");
    });

    test("describes a table without a secret, in a statement that makes its like", async () => {
      await sql(
        "CREATE TABLE nats.buckets.first (key STRING, value STRUCT<a: STRING>) COMMENT 'Mine' TBLPROPERTIES (history = 4, compression = 'zlib')",
      );
      const [[statement]] = await sql("SHOW CREATE TABLE nats.buckets.first");
      await sql(statement.replace("first", "second"));
      const configs = await Promise.all(
        ["first", "second"].map(async (name) => (await system.jsm.streams.info(`KV_${name}`)).config),
      );
      expect(configs[1].metadata).toEqual(configs[0].metadata);
      expect([configs[0].max_msgs_per_subject, configs[0].metadata["natsbridge.table.schema"]]).toEqual([
        4,
        "STRUCT<a: STRING>",
      ]);
      const text = await shown(
        "DESCRIBE EXTENDED nats.buckets.first",
        "SHOW TBLPROPERTIES nats.buckets.first",
        "EXPLAIN EXTENDED SELECT * FROM nats.buckets.first",
      );
      expect([/struct<a:string>.*Mine.*zlib/.test(text), /hunter2|natsUser/.test(text + statement)]).toEqual([
        true,
        false,
      ]);
    });

    test("inserts by position and by name, with the table's types, and copies no control header", async () => {
      const [stream, source] = [
        await system.stream({ allow_rollup_hdrs: true }),
        await system.stream({ allow_rollup_hdrs: true }),
      ];
      await system.fill(source, 1, { headers: () => ({ "Nats-Rollup": "all" }) });
      const [table, s] = [`nats.streams.${stream}`, `'${stream}.x'`];
      await sql(
        `ALTER TABLE ${table} SET TBLPROPERTIES (codec = 'float')`,
        `INSERT INTO ${table} VALUES (${s}, 1.5)`,
        `INSERT INTO ${table} VALUES (${s}, 2, map('h', 'v'))`,
        `INSERT INTO ${table} (value, subject) VALUES (3, ${s})`,
        `INSERT INTO ${table} BY NAME SELECT 4 AS value, 'once' AS id, ${s} AS subject FROM range(2)`,
        `INSERT INTO ${table} SELECT ${s} AS place, 5 AS value`,
        `INSERT INTO ${table} SELECT * FROM ${table} WHERE sequence = 2`,
        `INSERT INTO ${table} SELECT ${s}, 6, headers FROM nats.streams.${source}`,
      );
      expect(await sql(`SELECT value, headers['h'][0] FROM ${table}`)).toEqual(
        [1.5, 2, 3, 4, 5, 2, 6].map((value) => [value, value === 2 ? "v" : null]),
      );
    });

    test.each([
      ["INSERT INTO $ BY NAME SELECT 1 AS value, 'a' AS subjct", /columns \[value, subjct\]/],
      ["INSERT INTO $ VALUES ('a', 1, NULL, 'dropped')", /the table takes/],
      ["INSERT INTO $ VALUES ('a', 'text')", /cannot be stored as int/],
      ["INSERT INTO $ VALUES ('a', 3000000000)", /CAST_OVERFLOW/],
      ["INSERT OVERWRITE $ VALUES ('a', 1)", /truncate/],
      ["DROP TABLE $", /would delete its messages/],
      ["ALTER TABLE $ ADD COLUMN a INT", /columns are fixed/],
      ["ALTER TABLE $ SET TBLPROPERTIES (codec = 'json', schema = 'a b c')", /cannot be read/],
      ["CREATE TABLE nats.streams.N (city STRING) TBLPROPERTIES (subjects = 'n')", /struct named value/],
      ["CREATE TABLE nats.streams.N TBLPROPERTIES (subject = 'n')", /Did you mean subjects/],
      ["CREATE TABLE nats.buckets.N (value STRUCT<a: INT>) TBLPROPERTIES (schema = 'b INT')", /disagrees/],
      ["SELECT * FROM nats.streams.missing", /TABLE_OR_VIEW_NOT_FOUND/],
    ])("%s is refused, and changes nothing", async (statement, error) => {
      const stream = await system.filled(1, { config: { metadata: { "natsbridge.table.codec": "int" } } });
      await expect(sql(statement.replace("$", `nats.streams.${stream}`))).rejects.toThrow(error);
      expect((await system.state(stream)).messages).toBe(1);
    });

    test("a query makes a table, which is appended to and never replaced", async () => {
      const row = (key) => `SELECT '${key}' AS key, named_struct('a', 1) AS value`;
      const save = (key, mode) =>
        spark.run('spark.sql(query).write.mode(mode).saveAsTable("nats.buckets.made")', { query: row(key), mode });
      await sql(`CREATE TABLE nats.buckets.made AS ${row("first")}`);
      await save("second", "append");
      await expect(save("third", "overwrite")).rejects.toThrow(/would delete its messages/);
      expect(await sql("SELECT key, value.a FROM nats.buckets.made ORDER BY key")).toEqual([
        ["first", 1],
        ["second", 1],
      ]);
    });

    test("a copy of a bucket's rows deletes only what was deleted", async () => {
      const from = await kv("from", { history: 2 });
      for (const [key, text] of Object.entries({ good: '{"a":1}', nothing: "null", gone: "{}" }))
        await from.put(key, text);
      await from.purge("gone");
      await sql(
        "ALTER TABLE nats.buckets.from SET TBLPROPERTIES (schema = 'a INT')",
        "CREATE TABLE nats.buckets.copy TBLPROPERTIES (schema = 'a INT')",
      );
      const copy = `source = spark.readStream.format("nats-bridge").options(bucket="from", schema="a INT", mode="PERMISSIVE").load()
drain(source.writeStream.format("nats-bridge").options(bucket="copy", codec="json", checkpointLocation=checkpoint))`;
      await spark.run(copy, { checkpoint: scratchFolder() });
      expect(await sql("SELECT key, value.a FROM nats.buckets.copy")).toEqual([
        ["good", 1],
        ["nothing", null],
      ]);
      expect((await (await kv("copy")).get("gone")).operation).toBe("PURGE");
      await from.put("good", '{"a":"x"}');
      await expect(spark.run(copy)).rejects.toThrow(/key "good" is a put of a value that was malformed/);
    });

    test("a cached table stays as it was", async () => {
      const held = await kv("held");
      await held.put("a", "");
      await sql("CACHE TABLE nats.buckets.held");
      await held.put("b", "");
      expect(await sql("SELECT key FROM nats.buckets.held")).toEqual([["a"]]);
      expect(await sql("UNCACHE TABLE nats.buckets.held", "SELECT count(*) FROM nats.buckets.held")).toEqual([[2]]);
    });

    test("a table whose schema another program broke can be mended", async () => {
      const stream = await system.filled(1, {
        payload: () => '{"a":1}',
        config: { metadata: { "natsbridge.table.schema": "a ??" } },
      });
      await expect(sql(`SELECT * FROM nats.streams.${stream}`)).rejects.toThrow(/cannot be read/);
      expect(
        await sql(
          `ALTER TABLE nats.streams.${stream} SET TBLPROPERTIES (schema = 'a INT')`,
          `SELECT value.a FROM nats.streams.${stream}`,
        ),
      ).toEqual([[1]]);
    });

    test("a streaming aggregate keeps a bucket current across a restart, and its changes are a stream", async () => {
      const stream = await system.filled(30, { config: { retention: "workqueue" } });
      const job = { stream, checkpoint: scratchFolder() };
      const code = `source = spark.readStream.option("durable", "d").table(f"nats.streams.{stream}")
counts = source.groupBy(F.col("subject").alias("key")).agg(F.struct(F.count("*").alias("n")).alias("value"))
counts.writeStream.outputMode("update").option("checkpointLocation", checkpoint).trigger(availableNow=True).toTable("nats.buckets.counts").awaitTermination()`;
      await spark.run(code, job);
      await system.fill(stream, 1, { from: 31 });
      await spark.run(code);
      const counts = await kv("counts");
      expect([(await counts.get(`${stream}.1`)).json(), (await counts.get(`${stream}.2`)).json()]).toEqual([
        { n: 4 },
        { n: 3 },
      ]);
      await sql(`INSERT INTO nats.buckets.counts VALUES ('${stream}.2', NULL)`);
      await counts.purge(`${stream}.3`);
      const changes = await spark.run(
        `seen = []
source = spark.readStream.option("startingPosition", 11).table("nats.buckets.counts").selectExpr("substring_index(key, '.', -1)", "value.n", "operation")
drain(each_batch(source, lambda frame, _: seen.extend(frame.collect()), checkpoint))
[seen, read(bucket="counts").count()]`,
        { checkpoint: scratchFolder() },
      );
      expect(changes).toEqual([
        [
          ["1", 4, "PUT"],
          ["2", null, "DEL"],
          ["3", null, "PURGE"],
        ],
        8,
      ]);
    });

    test("a token limits what is listed and changed", async () => {
      const [mine, other] = [await system.stream(), await system.stream()];
      const { bridge } = await bridgeWith("--nats", system.nats.url, "--token-file", fileWith(`t read ${mine}.>`));
      const settings = { "": CATALOG, ".bridge": bridge.address, ".token": "t" };
      await spark.run(
        '[spark.conf.set("spark.sql.catalog.limited" + name, value) for name, value in settings.items()]',
        { settings },
      );
      expect((await sql("SHOW TABLES IN limited.streams")).map(([, name]) => name)).toEqual([mine]);
      await expect(sql(`DESCRIBE limited.streams.${other}`)).rejects.toThrow(/NOT_FOUND/);
      await expect(sql(`ALTER TABLE limited.streams.${mine} SET TBLPROPERTIES (codec = 'int')`)).rejects.toThrow(
        /may not publish/,
      );
    });
  });

  test("the format writes a bucket, where a null value deletes", async () => {
    const rows = "VALUES (1, 'a', 7), (2, 'b', 7), (1, NULL, 7) AS t(key, value, id)";
    await spark.run('write(spark.sql(f"SELECT * FROM {text}").coalesce(1), bucket="plain", createBucket=True)', {
      text: rows,
    });
    expect(await spark.run('read(bucket="plain", codec="string", keys="*").select("key", "value").collect()')).toEqual([
      ["2", "b"],
    ]);
  });

  test("saveAsTable is refused in Spark's own catalog, and leaves neither table nor message", async () => {
    const stream = await system.stream();
    const save = `rows = spark.sql(f"SELECT '{stream}.x' AS subject, 'v' AS value")
rows.write.format("nats-bridge").option("stream", stream).saveAsTable("saved")`;
    await expect(spark.run(save, { stream })).rejects.toThrow(/saveAsTable stores none. Write with save/);
    expect([await sql("SHOW TABLES LIKE 'saved'"), (await system.state(stream)).messages]).toEqual([[], 0]);
  });

  test("CREATE TABLE … USING works in Spark's own catalog, and shows no secret", async () => {
    const stream = await withPayloads('{"a":1}', '{"a":2}');
    const options = `stream '${stream}', subjects '${stream}.>', schema 'a INT', mode 'FAILFAST', natsUser 'job', natsPassword 'hunter2'`;
    const found = await sql(
      `CREATE TABLE own USING \`nats-bridge\` OPTIONS (${options})`,
      `INSERT INTO own (subject, value) VALUES ('${stream}.x', struct(3))`,
      "SELECT subject, value.a FROM own WHERE sequence > 1",
    );
    expect(found).toEqual([
      [`${stream}.2`, 2],
      [`${stream}.x`, 3],
    ]);
    expect(
      await shown("SHOW CREATE TABLE own", "DESCRIBE EXTENDED own", "EXPLAIN EXTENDED SELECT * FROM own"),
    ).not.toContain("hunter2");
    expect(await sql("SELECT count(*) FROM own")).toEqual([[3]]);
    await sql("DROP TABLE own");
    expect((await system.state(stream)).messages).toBe(3);
    const withText = `CREATE TABLE leaky USING \`nats-bridge\` OPTIONS (stream '${stream}', natsNkey 'S${"A".repeat(57)}')`;
    await expect(sql(withText, "SELECT * FROM leaky")).rejects.toThrow(/holds a secret's text/);
  });
});
