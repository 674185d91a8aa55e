import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { until } from "../../scripts/rig/until.js";
import { SPARK_LINES, useSpark, warningsDuring } from "../support/spark.js";
import { collect, range, useSystem } from "../support/system.js";

describe.each(SPARK_LINES)("everyday writes on Spark %s", (line) => {
  const system = useSystem();
  const spark = useSpark(line, system, { conf: { "spark.sql.catalog.nats": "io.natsbridge.spark.NatsCatalog" } });
  const sql = (text) => spark.run("rows(spark.sql(text))", { text });
  const write = (query, options) => spark.run("write(spark.sql(query), **options)", { query, options });
  const warnings = (work) => warningsDuring(spark, work);
  let buckets = 0;
  const newBucket = async (changes) => {
    const bucket = `b${++buckets}`;
    await system.nc.jetstream().views.kv(bucket);
    if (changes) await system.jsm.streams.update(`KV_${bucket}`, changes);
    return bucket;
  };
  const entries = (bucket) => collect(system.sdk.read({ bucket, codec: "string" }));
  const contents = async (bucket) => Object.fromEntries((await entries(bucket)).map(({ key, value }) => [key, value]));

  test("each key of a bucket ends as its last change left it, however the range is cut", async () => {
    const last = 10_000;
    const stream = await system.filled(last, {
      subject: (i) => `changes.k${i % 100}`,
      payload: (i) => (i > last - 20 ? "" : String(i)),
      config: { subjects: ["changes.*"] },
    });
    const expected = Object.fromEntries(range(last - 99, last - 20).map((i) => [`k${i % 100}`, String(i)]));
    const changes = `read_stream(stream=stream, codec="string", minPartitions=4).selectExpr("substr(subject, 9) AS key", "nullif(value, '') AS value", *more)`;
    for (const [more, shuffled, options, warned] of [
      [["sequence"], true, {}, 0],
      [["sequence AS revision"], true, {}, 0],
      [["-sequence AS sequence", "sequence AS `the version`"], true, { orderBy: "The Version" }, 0],
      [[], false, {}, 1],
    ]) {
      const bucket = await newBucket();
      const code = `frame = ${changes}
drain((frame.repartition(3) if shuffled else frame).writeStream.format("nats-bridge").options(checkpointLocation=checkpoint, **options))
None`;
      const job = { stream, more, shuffled, options: { bucket, ...options }, checkpoint: scratchFolder() };
      expect(await warnings(() => spark.run(code, job))).toEqual(
        Array(warned).fill(expect.stringMatching(/have no order.*orderBy/)),
      );
      expect(await contents(bucket)).toEqual(expected);
    }
    const bucket = await newBucket();
    await sql(`INSERT INTO nats.buckets.${bucket} SELECT /*+ REPARTITION(3) */ substr(subject, 9) AS key,
               nullif(value, X'') AS value, sequence FROM nats.streams.${stream}`);
    expect(await contents(bucket)).toEqual(expected);
  });

  test("a job's own sort decides over a sequence", async () => {
    const frame = `spark.sql("FROM VALUES ('a', 'new', 3, 1), ('a', 'old', 1, 2), ('a', 'mid', 2, 3) AS t(key, value, ts, sequence) SELECT *")`;
    for (const [steps, value, warned] of [
      ['.repartition(3).orderBy("ts")', "new", 0],
      ['.orderBy(F.desc("ts")).where("ts > 0").coalesce(1)', "old", 0],
      ['.repartition(3).sortWithinPartitions("ts")', "new", 0],
      ['.repartition("key").sortWithinPartitions("ts").drop("ts")', "new", 1],
      ['.orderBy("ts").select("key", "value")', "new", 1],
      ['.orderBy("ts").repartition(3)', "mid", 0],
      ['.orderBy(F.desc("sequence")).orderBy("key")', "mid", 0],
      // Text would sort 10 before 9, and two columns of one name give no order.
      ['.selectExpr("key", "value", "string(sequence + 7) AS revision", "\'x\' AS headers").coalesce(1)', "mid", 1],
      ['.selectExpr("*", "ts AS sequence").coalesce(1)', "mid", 1],
    ]) {
      const bucket = await newBucket();
      const found = await warnings(() => spark.run(`write(${frame}${steps}, bucket=bucket)`, { bucket }));
      expect([steps, await contents(bucket), found.length]).toEqual([steps, { a: value }, warned]);
    }
    await sql(
      `CREATE TABLE nats.buckets.made AS FROM VALUES ('a', 'new', 2), ('a', 'old', 1) AS t(key, value, sequence) SELECT *`,
    );
    expect(await contents("made")).toEqual({ a: "new" });
    await sql(
      "INSERT INTO nats.buckets.made SELECT 'a', v FROM VALUES ('newer', 2), ('old', 1) AS t(v, ts) ORDER BY ts",
    );
    expect(await contents("made")).toEqual({ a: "newer" });
  });

  test("orderBy must name a column, or none", async () => {
    const bucket = await newBucket();
    const query = "SELECT 'k' AS key, 'v' AS value";
    expect(await warnings(() => write(query, { bucket, orderBy: "none" }))).toEqual([]);
    await expect(write(query, { bucket, orderBy: "at" })).rejects.toThrow(/orderBy is "at".*They have key, value/);
    await expect(write(query, { subjects: "a.", orderBy: "key" })).rejects.toThrow(/orderBy is for a bucket/);
    await sql(`INSERT INTO nats.buckets.${bucket} SELECT 'a', 'a'`);
    await sql(`INSERT INTO nats.buckets.${bucket} VALUES ('b', 'old'), ('b', 'new')`);
    expect(await contents(bucket)).toEqual({ k: "v", a: "a", b: "new" });
  });

  test("a bucket stores a row's headers, and a lifetime is honoured or refused", async () => {
    const query = `SELECT * FROM VALUES ('brief', 'x', map('Nats-TTL', '1s')), ('kept', 'y', map('By', 'me')) AS t(key, value, headers)`;
    const [plain, timed] = [await newBucket(), await newBucket({ allow_msg_ttl: true })];
    await expect(write(query, { bucket: plain, orderBy: "none" })).rejects.toThrow(/allows no lifetime.*allow_msg_ttl/);
    expect(await warnings(() => write(query, { bucket: timed, orderBy: "none" }))).toEqual([]);
    await until(async () => (await entries(timed)).length === 1);
    expect(await entries(timed)).toMatchObject([{ key: "kept", headers: { By: ["me"] } }]);
    const copied =
      "SELECT explode(array('p', 'q')) AS key, 'v' AS value, map('Nats-Msg-Id', '1', 'Nats-Rollup', 'all') AS headers";
    await write(copied, { bucket: plain });
    expect(await contents(plain)).toMatchObject({ p: "v", q: "v" });
    await expect(sql(`INSERT INTO nats.buckets.${plain} ${query}`)).rejects.toThrow(/allows no lifetime/);
    const history = await newBucket({ allow_msg_ttl: true, max_msgs_per_subject: 5 });
    expect(await warnings(() => write(query, { bucket: history, orderBy: "none" }))).toEqual([
      expect.stringMatching(/keeps history.*older value comes back/),
    ]);
  });

  test("what was read from a bucket can be written to one", async () => {
    const [bucket, copy] = [await newBucket(), await newBucket()];
    for (const key of ["config:key", "Zürich"]) await system.nc.request(`$KV.${bucket}.${key}`, key);
    const copying = () => spark.run("write(read(bucket=bucket), bucket=copy)", { bucket, copy });
    expect(await warnings(copying)).toEqual([expect.stringMatching(/client libraries refuse/)]);
    expect(await contents(copy)).toEqual({ "config:key": "config:key", Zürich: "Zürich" });
    await expect(write("SELECT 'New York' AS key, 'v' AS value", { bucket })).rejects.toThrow(/not a valid key.*hex/);
  });

  test("a sink with no codec uses the one that its stream's table declares", async () => {
    const written = async (properties, query, options = {}) => {
      const stream = await system.stream();
      await sql(`ALTER TABLE nats.streams.${stream} SET TBLPROPERTIES (${properties})`);
      expect(await warnings(() => write(query, { stream, subjects: `${stream}.a`, ...options }))).toEqual([]);
      const [{ value }] = await sql(`SELECT value FROM nats.streams.${stream}`);
      return { stream, value };
    };
    const reading = "SELECT named_struct('name', 'a', 'id', 7) AS value";
    const { stream } = await written("'schema' = 'id BIGINT, name STRING'", reading);
    expect(await system.texts(stream)).toEqual(['{"id":7,"name":"a"}']);
    expect((await written("'codec' = 'json', 'compression' = 'gzip'", reading)).value).toBe('{"name":"a","id":7}');
    expect((await written("'codec' = 'double'", "SELECT 7 AS value")).value).toBe(7);
    await expect(written("'codec' = 'text-long'", "SELECT 2.7D AS value")).rejects.toThrow(/Cannot encode 2.7/);
    expect((await written("'codec' = 'int'", "SELECT X'00000007' AS value")).value).toBe(7);
    expect((await written("'codec' = 'string'", "SELECT true AS value", { codec: "boolean" })).value).toBe("true");
  });

  test.each([
    ["'x' AS value, 1 AS id", { idColumn: "id" }, /column id is used .* idColumn/],
    ["named_struct('id', 7, 'temp', 21.5D) AS value", { codec: "id int, temp double" }, /packed .* codec=json/],
  ])("the default for %s draws one warning, until it is chosen", async (columns, choice, warning) => {
    const [input, stream] = [await system.filled(2), await system.stream()];
    const code = `frame = read_stream(stream=input, maxMessagesPerTrigger=1).selectExpr(f"struct({columns}) AS row").select("row.*")
drain(frame.writeStream.format("nats-bridge").options(checkpointLocation=checkpoint, **options))
None`;
    const run = async (more) => {
      const options = { stream, subjects: `${stream}.a`, ...more };
      const all = await warnings(() => spark.run(code, { input, columns, options, checkpoint: scratchFolder() }));
      return all.filter((text) => !text.includes("were not stored"));
    };
    expect(await run()).toEqual([expect.stringMatching(warning)]);
    expect(await run(choice)).toEqual([]);
  });

  test("a Kafka job's rows draw a warning that nothing stores them", async () => {
    const query = "SELECT 'orders' AS topic, 'k' AS key, 'v' AS value";
    expect(await warnings(() => write(query, {}))).toEqual([
      expect.stringMatching(/ignores the columns "topic".*core NATS.*option stream/),
    ]);
    expect(await warnings(() => write(query, { stream: "" }))).toEqual([]);
  });
});
