import { randomBytes } from "node:crypto";
import { deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { freePort } from "../../scripts/rig/ports.js";
import { until } from "../../scripts/rig/until.js";
import { SPARK_LINES, useSpark } from "../support/spark.js";
import { collect, range, rawHeaders, sorted, useSystem } from "../support/system.js";
import { CODEC_VECTORS } from "../support/vectors.js";

describe.each(SPARK_LINES)("batch queries on Spark %s", (line) => {
  const config = `max_payload: 8MB
    no_auth_user: open
    authorization { users: [{ user: open, password: x }, { user: limited, password: p, permissions: { publish: { deny: ["denied"] } } }] }`;
  const system = useSystem({ config });
  const spark = useSpark(line, system, { master: "local[2,2]" });
  /** The number in one of the scan's SQL metrics, after running the query. */
  const scanMetric = (frame, name, variables) =>
    spark.run(
      `frame = ${frame}\nframe.collect()\nframe._jdf.queryExecution().executedPlan().collectLeaves().head().metrics().apply("${name}").value()`,
      variables,
    );

  test("reads every column, in parallel partitions", async () => {
    const stream = await system.filled(1000, { headers: (i) => ({ n: String(i) }) });
    const [schema, partitions, rows] = await spark.run(
      `frame = read(stream=stream, codec="string", minPartitions=8)
[frame.schema.simpleString(), frame.rdd.getNumPartitions(), rows(frame.withColumn("timestamp", F.unix_micros("timestamp").cast("string")).withColumn("nanos", F.col("jetstream.timestampNanos").cast("string")))]`,
      { stream },
    );
    expect(schema).toBe(
      "struct<subject:string,value:string,headers:map<string,array<string>>,timestamp:timestamp,sequence:bigint," +
        "jetstream:struct<stream:string,timestampNanos:bigint,consumer:string,consumerSequence:bigint,deliveries:bigint,pending:bigint>>",
    );
    expect(partitions).toBe(8);
    expect(rows).toMatchObject(
      (await collect(system.sdk.read({ stream, codec: "string" }))).map(
        ({ subject, value, headers, sequence, timestampNanos }) => ({
          subject,
          value,
          headers,
          sequence: Number(sequence),
          timestamp: String(timestampNanos / 1000n),
          nanos: String(timestampNanos),
          jetstream: { stream, consumer: null },
        }),
      ),
    );
  });

  test("reads every codec vector as its Spark type, and writes the same bytes back", async () => {
    const [stream, copy] = [await system.stream(), await system.stream()];
    for (const { codec, hex } of CODEC_VECTORS) await system.nc.request(`${stream}.${codec}`, Buffer.from(hex, "hex"));
    const codecs = [...new Set(CODEC_VECTORS.map(({ codec }) => codec))];
    const found = await spark.run(
      `texts = []
for codec in codecs:
    frame = read(stream=stream, subjects=f"{stream}.{codec}", codec=codec)
    texts += column(frame, "cast(value as string)")
    write(frame, stream=copy, subjects=f"{stream}=>{copy}", **({"codec": codec} if codec == "char" else {}))
texts`,
      { stream, copy, codecs },
    );
    expect(found).toEqual(CODEC_VECTORS.map(({ text }) => text));
    expect((await collect(system.sdk.read({ stream: copy }))).map(({ value }) => value.toString("hex"))).toEqual(
      CODEC_VECTORS.map(({ hex }) => hex),
    );
  });

  test("a record is a struct both ways, with compression, in SQL too", async () => {
    const stream = await system.stream();
    const found = await spark.run(
      `spark.sql(f"""CREATE OR REPLACE TEMPORARY VIEW meters USING \`nats-bridge\`
    OPTIONS (stream '{stream}', codec 'epoch long, voltage float, note string', compression 'gzip')""")
spark.sql(f"INSERT INTO meters SELECT '{stream}.7' AS subject, struct(5L AS epoch, 230.5F AS voltage, 'é' AS note) AS value")
rows(spark.sql("SELECT subject, value.voltage, value FROM meters"))`,
      { stream },
    );
    expect(found).toEqual([{ subject: `${stream}.7`, voltage: 230.5, value: { epoch: 5, voltage: 230.5, note: "é" } }]);
    const [stored] = await collect(system.sdk.read({ stream, compression: "gzip" }));
    expect(stored.value.toString("hex")).toBe("000000000000000543668000c3a9");
  });

  test("pushes down conditions on subject, sequence and timestamp", async () => {
    const stream = await system.filled(1000);
    const micros = (await collect(system.sdk.read({ stream }))).map(({ timestampNanos }) => timestampNanos / 1000n);
    const where = (test) => range(1, 1000).filter(test);
    for (const [condition, expected] of [
      [`subject = '${stream}.3'`, where((i) => i % 10 === 3)],
      [
        `subject IN ('${stream}.3', '${stream}.4', 'other') AND sequence < 100`,
        where((i) => i < 100 && [3, 4].includes(i % 10)),
      ],
      ["subject LIKE 'other.%'", []],
      ["sequence > 990 AND sequence <= 995", range(991, 995)],
      ["sequence = 5000", []],
      [
        `timestamp > timestamp_micros(${micros[99]}) AND timestamp <= timestamp_micros(${micros[199]})`,
        where((i) => micros[i - 1] > micros[99] && micros[i - 1] <= micros[199]),
      ],
    ]) {
      const before = await system.bridge.metric('natsbridge_messages_total{direction="read"}');
      expect(
        await spark.run('column(read(stream=stream).where(condition), "sequence")', { stream, condition }),
      ).toEqual(expected);
      expect((await system.bridge.metric('natsbridge_messages_total{direction="read"}')) - before).toBe(
        expected.length,
      );
    }
    expect(await spark.run("read(stream=stream).where(\"subject = 'a b' OR subject = '>'\").count()", { stream })).toBe(
      0,
    );
    expect(
      await spark.run('column(read(stream=stream, startingPosition=4, endingPosition=6), "sequence")', { stream }),
    ).toEqual([4, 5]);
  });

  test("columns that nobody asked for stay in the bridge", async () => {
    const stream = await system.filled(100, { payload: () => Buffer.alloc(10_000) });
    const before = await system.bridge.metric('natsbridge_bytes_total{direction="read"}');
    expect(await spark.run("read(stream=stream).count()", { stream })).toBe(100);
    expect((await system.bridge.metric('natsbridge_bytes_total{direction="read"}')) - before).toBeLessThan(2000);
  });

  test("a corrupt payload follows the mode and is named", async () => {
    const stream = await system.filled(101, { payload: (i) => (i === 51 ? "junk" : deflateSync(String(i))) });
    const frame = (mode) => `read(stream=stream, codec="string", compression="zlib", mode="${mode}")`;
    await expect(spark.run(`${frame("FAILFAST")}.count()`, { stream })).rejects.toThrow(/Message 51 on .*zlib/);
    expect(sorted(await spark.run(`column(${frame("dropMalformed")}, "value")`, { stream }))).toEqual(
      range(1, 101).filter((i) => i !== 51),
    );
    expect(await scanMetric(frame("DROPMALFORMED"), "malformedMessages", { stream })).toBe(1);
    expect(
      await spark.run(`rows(${frame("PERMISSIVE")}.where("error IS NOT NULL").select("value", "error", "payload"))`, {
        stream,
      }),
    ).toEqual([
      { value: null, error: expect.stringContaining("Message 51"), payload: Buffer.from("junk").toString("hex") },
    ]);
  });

  test("a purge after planning fails naming the range, or gives 600 rows and a count", async () => {
    const stream = await system.filled(1000);
    await spark.run(
      `strict, lenient = [read(stream=stream, failOnDataLoss=fail).select("sequence") for fail in (True, False)]
for frame in (strict, lenient):
    frame._jdf.queryExecution().toRdd().getNumPartitions()`,
      { stream },
    );
    await system.jsm.streams.purge(stream, { seq: 401 });
    await expect(spark.run("strict.collect()")).rejects.toThrow(/sequences 1 to 400/);
    expect(await scanMetric("lenient", "lostMessages")).toBe(400);
    expect(await spark.run("[row[0] for row in lenient.collect()]")).toEqual(range(401, 1000));
  });

  test("odd headers, an empty payload and a 6 MiB message arrive, and survive a write back", async () => {
    const [stream, copy] = [await system.stream(), await system.stream()];
    for (const lines of [undefined, ["A: 1", "A: 2"], ["Empty:"], ["case: x", "CASE: y"]])
      await system.nc.request(`${stream}.h`, "", { headers: lines && rawHeaders(...lines) });
    await system.nc.request(`${stream}.big`, randomBytes(6 << 20));
    await system.nc.request(`${stream}.h`, "", { headers: rawHeaders("Has space: v") });
    expect(await spark.run('column(read(stream=stream, startingPosition=6), "headers")', { stream })).toEqual([
      { "Has space": ["v"] },
    ]);
    await spark.run(
      'write(read(stream=stream, endingPosition=6).coalesce(1), stream=copy, subjects=f"{stream}=>{copy}")',
      { stream, copy },
    );
    const contents = async (name) =>
      (await collect(system.sdk.read({ stream: name, to: 6 }))).map(({ headers, value }) => [
        headers,
        value.toString("base64"),
      ]);
    expect(await contents(copy)).toEqual(await contents(stream));
  });

  test("a retried task with ids adds no message, and a new query with other ids loses none", async () => {
    const stream = await system.stream();
    await spark.run(
      `from pyspark import TaskContext
def flaky(rows):
    for count, row in enumerate(rows):
        if count == 9000 and TaskContext.get().attemptNumber() == 0:
            raise RuntimeError("the first attempt fails")
        yield row
for prefix in ("a", "b"):
    frame = spark.range(1, 10001, 1, 1).selectExpr("cast(id as string) AS value", f"concat('{prefix}', id) AS id")
    write(spark.createDataFrame(frame.rdd.mapPartitions(flaky), frame.schema), stream=stream, subjects=f"{stream}.n")`,
      { stream },
    );
    expect(await system.bridge.metric('natsbridge_messages_total{direction="published"}')).toBeGreaterThan(21_000);
    expect(await system.texts(stream)).toEqual([...range(1, 10_000), ...range(1, 10_000)].map(String));
  });

  test("a restart of NATS during a write of 50,000 rows with ids stores each once", async () => {
    const stream = await system.stream();
    const writing = spark.run(
      'write(spark.range(1, 50001).selectExpr("cast(id as string) AS value", "id"), stream=stream, subjects=f"{stream}.n")',
      { stream },
    );
    await until(async () => (await system.state(stream)).messages > 0);
    await system.restartNats();
    await writing;
    expect((await system.state(stream)).messages).toBe(50_000);
    expect(sorted(await system.texts(stream))).toEqual(range(1, 50_000));
  });

  test.each([
    ['read(stream="NOPE")', /Stream "NOPE" does not exist/],
    ['read(stream=stream, subjects="a b")', /"a b" is not a valid subject/],
    ['read(stream=stream, codec="flaot")', /Unknown codec type "flaot"/],
    ['read(stream=stream, startingPosition="soon")', /"soon" is not a position/],
    ["read(stream=stream, failOnDataLos=False)", /no option "failOnDataLos". Did you mean failOnDataLoss\?/i],
    ['read(stream=stream, maxBytesPerTrigger="lots")', /maxBytesPerTrigger is "lots". It must be a size/],
    ['read(stream=stream, maxBytesPerTrigger="a" + chr(0x9b))', /maxBytesPerTrigger is "a\\u009b"/],
    ['read(stream=stream, codec="int").collect()', /payload has 1 bytes and the codec needs 4/],
    ['read(stream=stream, durable="d").count()', /bounded read cannot commit/],
    ['read(stream=stream, natsUrl="nats://u:hunter2@localhost")', /Use natsUser and natsPassword/],
    ['read(stream=stream, bridge=f"127.0.0.1:{closed}")', /No bridge answers at 127.0.0.1/],
    [
      'spark.read.schema("a int").format("nats-bridge").option("stream", stream).load().count()',
      /Leave the schema out/,
    ],
    ['write(spark.sql("SELECT 1 AS value"), stream=stream, subjects="elsewhere")', /does not take subject "elsewhere"/],
    ["write(spark.sql(\"SELECT repeat('x', 9000000) AS value\"), subjects='big')", /max_payload/],
    [
      'write(spark.sql("SELECT 1 AS value"), subjects="denied", natsUser="limited", natsPassword="p")',
      /permissions violation/,
    ],
    ['write(spark.sql("SELECT cast(null AS int) AS value"), subjects="a")', /has null for "value"/],
    ['write(spark.sql("SELECT 300 AS value"), subjects="a", codec="byte")', /Cannot encode 300 as byte/],
    ['write(spark.sql("SELECT now() AS value"), subjects="a")', /No codec writes value of type timestamp/],
    ['write(spark.sql("SELECT 1 AS value"))', /no subject/],
  ])("%s says what is wrong", async (code, message) => {
    await expect(spark.run(code, { stream: await system.filled(1), closed: await freePort() })).rejects.toThrow(
      message,
    );
  });
});
