import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { until } from "../../scripts/rig/until.js";
import { SPARK_LINES, subscribed, useSpark } from "../support/spark.js";
import { collect, range, useSystem } from "../support/system.js";

describe.each(SPARK_LINES)("nothing changes or goes missing in silence on Spark %s", (line) => {
  const system = useSystem();
  const spark = useSpark(line, system);
  const count = async (stream) => (await system.state(stream)).messages;

  test("headers that come straight from a read do not act again, and those that a job sets do", async () => {
    const config = { allow_rollup_hdrs: true };
    const stream = await system.filled(10, { headers: (i) => ({ "Nats-Msg-Id": `id-${i}`, own: "x" }) });
    const rollup = await system.filled(1, { config, headers: () => ({ "Nats-Rollup": "all" }) });
    const copy = await system.stream(config);
    const write = (frame, options = {}) =>
      spark.run(`write(${frame}.drop("subject"), stream=copy, subjects=f"{copy}.a", **options)`, {
        stream,
        rollup,
        copy,
        options,
      });
    const tripled = 'read(stream=stream).withColumn("n", F.explode(F.lit([1, 2, 3])))';
    await write(tripled);
    await write('read(stream=rollup).dropDuplicates(["value"])');
    expect([await count(copy), (await collect(system.sdk.read({ stream: copy })))[0].headers]).toEqual([
      31,
      { own: ["x"] },
    ]);
    await write(tripled, { controlHeaders: "keep" });
    expect(await count(copy)).toBe(41);
    const own = `read(stream=rollup).withColumn("headers", F.expr("map('Nats-Rollup', 'all')"))`;
    await write(own, { controlHeaders: "drop" });
    expect(await count(copy)).toBe(42);
    await write(own);
    expect(await count(copy)).toBe(1);
  });

  test("an aggregate by id reports its duplicates, and idColumn avoids them", async () => {
    const aggregate = async (options) => {
      const [stream, out] = [await system.filled(9, { payload: (i) => String(i % 3) }), await system.stream()];
      const metrics = await spark.run(
        `counts = read_stream(stream=stream, codec="string", maxMessagesPerTrigger=3).groupBy(F.col("value").alias("id")).agg(F.count("*").alias("value"))
writer = counts.withColumn("version", F.concat("id", "value")).writeStream.format("nats-bridge").outputMode("update")
progress(drain(writer.options(stream=out, subjects=f"{out}.a", checkpointLocation=checkpoint, **options)))[-1]["sink"]["metrics"]`,
        { stream, out, options, checkpoint: scratchFolder() },
      );
      return [await count(out), metrics.publishedMessages, metrics.duplicateMessages];
    };
    expect(await aggregate({})).toEqual([3, "9", "6"]);
    await spark.driver.child.waitFor(/WARN.* 3 rows were not stored.*idColumn/);
    for (const idColumn of ["none", "Version"]) expect(await aggregate({ idColumn })).toEqual([9, "9", "0"]);
    await expect(aggregate({ idColumn: "missing" })).rejects.toThrow(/idColumn is "missing"/);
  });

  test("a batch write's SQL metrics count every message", async () => {
    const stream = await system.stream();
    const shown = await spark.run(
      `write(spark.range(0, 2500, 1, 1).selectExpr("1 AS value", "id % 2000 AS id"), stream=stream, subjects=f"{stream}.a")
store = spark._jsparkSession.sharedState().statusStore()
spark._jsc.sc().listenerBus().waitUntilEmpty()
run = store.executionsList().last()
metrics, values = run.metrics(), store.executionMetrics(run.executionId())
named = {metrics.apply(i).name(): metrics.apply(i).accumulatorId() for i in range(metrics.size())}
texts = dict(pair.split(" -> ") for pair in values.mkString("|").split("|"))
[texts[str(named[name])] for name in ("messages confirmed by the broker", "messages dropped as duplicates")]`,
      { stream },
    );
    expect(shown.map((text) => Number(text.replace(/\D/g, "")))).toEqual([2500, 500]);
  });

  test("a struct's fields go to the codec's by name, and by position if they have other names", async () => {
    const options = { stream: await system.stream(), codec: "account long, amount long" };
    for (const fields of ["5L AS amount, 7L AS Account", "5L AS a, 7L AS b"])
      await spark.run(
        `write(spark.sql("SELECT struct(${fields}) AS value"), subjects=options["stream"] + ".a", **options)`,
        { options },
      );
    expect((await collect(system.sdk.read(options))).map(({ value }) => value)).toEqual([
      { account: 7n, amount: 5n },
      { account: 5n, amount: 7n },
    ]);
  });

  test("bytes that are not UTF-8 pass as they are, or are refused", async () => {
    const stream = await system.stream();
    const write = (columns, options = {}) =>
      spark.run('write(spark.sql(f"SELECT {columns}"), stream=stream, **options)', { stream, columns, options });
    const [odd, subject] = ["cast(X'00FFFE8041C3' AS string)", `'${stream}.a' AS subject`];
    await write(`${subject}, ${odd} AS value, map('h', cast(X'E9' AS string)) AS headers`);
    for (const [columns, options] of [
      [`${subject}, 1 AS value, ${odd} AS id`],
      [`concat('${stream}.', cast(X'FF' AS string)) AS subject, 1 AS value`],
      [`${subject}, struct(${odd} AS text) AS value`],
      [`${subject}, ${odd} AS value`, { codec: "string" }],
    ])
      await expect(write(columns, options)).rejects.toThrow(/is not valid UTF-8/);
    const found = await spark.run(
      `old = spark.readStream.format("nats").options(**{"nats.host": "localhost", "nats.port": port, "nats.stream.name": stream, "nats.stream.subjects": f"{stream}.>"})
seen = column(read(stream=stream), "hex(headers['h'][0])")
drain(each_batch(old.load(), lambda frame, _: seen.extend(frame.selectExpr("hex(content)", "hex(headers)").collect()[0]), checkpoint))
seen`,
      { stream, port: system.nats.port, checkpoint: scratchFolder() },
    );
    expect(found).toEqual(["E9", "00FFFE8041C3", Buffer.from('{"h":"\xe9"}', "latin1").toString("hex").toUpperCase()]);
  });

  test("a pushed condition changes no result, whatever the positions", async () => {
    const stream = await system.filled(5, {
      subject: (i) => `pushed.${i < 3 ? "a" : "b"}`,
      config: { subjects: ["pushed.*"] },
    });
    const code = `column(read(stream=stream, **options).where("subject = 'pushed.a'"), "sequence")`;
    expect(await spark.run(code, { stream, options: { endingPosition: "last" } })).toEqual([1, 2]);
    expect(await spark.run(code, { stream, options: { startingPosition: "last" } })).toEqual([]);
  });

  test("a count from 1970 fails as a start when the DataFrame is made, and warns as an end", async () => {
    const stream = await system.filled(3);
    await expect(
      spark.run('read_stream(stream=stream, durable="d", startingPosition=1700000000000)', { stream }),
    ).rejects.toThrow(/2023-11-14T22:13:20Z/);
    expect(await spark.run('column(read(stream=stream, endingPosition=1700000000000), "sequence")')).toEqual(
      range(1, 3),
    );
    await spark.driver.child.waitFor(/WARN.*2023-11-14T22:13:20Z/);
  });

  test("a delete marker is a row with its headers and a null value", async () => {
    const bucket = await system.nc.jetstream().views.kv("b", { history: 5 });
    await bucket.put("a", Buffer.of(0, 0, 0, 7));
    await bucket.delete("a");
    expect(await spark.run('rows(read(stream="KV_b", codec="int").select("value", "headers"))')).toEqual([
      { value: 7, headers: {} },
      { value: null, headers: { "KV-Operation": ["DEL"] } },
    ]);
  });

  test("a core query counts a time without a connection", async () => {
    const checkpoint = scratchFolder();
    await spark.run(
      'query = each_batch(read_stream(subjects="core"), lambda frame, _: frame.count(), checkpoint).start()',
      { checkpoint },
    );
    await subscribed(checkpoint);
    await system.restartNats();
    await spark.driver.child.waitFor(/WARN.*was interrupted/);
    const reported = 'progress(query) and progress(query)[-1]["sources"][0]["metrics"]["interruptions"] or ""';
    expect(await until(() => system.nc.publish("core", "x") ?? spark.run(reported))).toBe("1");
    await spark.run("query.stop()");
  });
});
