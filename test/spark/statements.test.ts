import { beforeAll, describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { SPARK_LINES, useSpark } from "../support/spark.js";
import { range, useSystem } from "../support/system.js";

describe.each(SPARK_LINES)("statements on Spark %s", (line) => {
  const system = useSystem();
  const conf = { "spark.sql.catalog.nats": "io.natsbridge.spark.NatsCatalog" };
  const spark = useSpark(line, system, { conf, sources: ["test/jvm/CatalogExtension.java"] });
  /** Runs statements, and returns the last one's rows as lists. */
  const sql = (...statements) => spark.run("[spark.sql(text).collect() for text in statements][-1]", { statements });

  /** A stream of five messages as a table of Spark's own catalog, which has the stream's name. */
  async function ownTable() {
    const stream = await system.filled(5);
    await sql(`CREATE TABLE ${stream} USING \`nats-bridge\` OPTIONS (stream '${stream}', codec 'string')`);
    return stream;
  }

  describe("an option of a table's read", () => {
    test.each([
      ["first", [4, null, 2, null]],
      ["later", [null, 4, 2, null]],
    ])("holds for that read alone, when it comes %s", async (_, starts) => {
      const stream = await ownTable();
      const found = await spark.run(
        `def reader(start): return spark.read.option("startingPosition", start) if start else spark.read
frames = [reader(start).table(table) for table in tables for start in starts]
[column(frame, "sequence") for frame in frames]`,
        { tables: [stream, `nats.streams.${stream}`], starts },
      );
      expect(found).toEqual([...starts, ...starts].map((start) => range(start ?? 1, 5)));
    });

    test("holds for that read alone under a catalog extension", async () => {
      const found = await spark.run(
        `session = spark.newSession()
session.conf.set("spark.sql.catalog.spark_catalog", "CatalogExtension")
session.sql(f"CREATE TABLE extended USING \`nats-bridge\` OPTIONS (stream '{stream}')")
frames = [session.read.options(**options).table("extended") for options in [{"startingPosition": 4}, {}, {"startingPosition": 2}]]
[frame.count() for frame in frames]`,
        { stream: await system.filled(5) },
      );
      expect(found).toEqual([2, 5, 4]);
    });

    test("does not reach a later insert", async () => {
      const stream = await ownTable();
      await spark.run('spark.read.option("compression", "gzip").table(stream).columns', { stream });
      await sql(`INSERT INTO ${stream} (subject, value) VALUES ('${stream}.x', 'plain')`);
      expect((await system.texts(stream)).at(-1)).toBe("plain");
    });

    test("holds for one streaming query, as that of a write does for one write", async () => {
      const stream = await ownTable();
      const tables = [`nats.streams.${stream}`, ...(line === "3.5" ? [] : [stream])];
      const counts = await spark.run(
        `def count(table, **options):
    source = spark.readStream.options(**options).table(table)
    query = drain(source.writeStream.format("noop").option("checkpointLocation", f"{folder}/{table}{len(options)}"))
    return sum(report["numInputRows"] for report in progress(query))
[[count(table, startingPosition=4), count(table)] for table in tables]`,
        { tables, folder: scratchFolder() },
      );
      expect(counts).toEqual(tables.map(() => [2, 5]));
      await spark.run(
        `row = spark.sql(f"SELECT '{stream}.x' AS subject, 'plain' AS value")
for table in tables:
    row.writeTo(table).option("compression", "gzip").append()
    row.writeTo(table).append()`,
        { stream },
      );
      const written = await sql(`SELECT value = binary('plain') FROM nats.streams.${stream} WHERE sequence > 5`);
      expect(written.flat()).toEqual(tables.flatMap(() => [false, true]));
    });

    test("is not answered from a cached table, which other reads still use", async () => {
      const stream = await ownTable();
      await sql(`CACHE TABLE ${stream}`);
      await system.fill(stream, 1, { from: 6 });
      const counts = '[spark.table(stream).count(), spark.read.option("startingPosition", 4).table(stream).count()]';
      expect(await spark.run(counts, { stream })).toEqual([5, 3]);
      expect(await sql(`UNCACHE TABLE ${stream}`, `SELECT count(*) FROM ${stream}`)).toEqual([[6]]);
    });
  });

  test("ALTER TABLE takes a property of the creation only if it is unchanged", async () => {
    const settings = "storage = 'memory', replicas = 1, streamMaxBytes = '1MiB', streamMaxAge = '1h'";
    for (const [table, own, other] of [
      ["nats.streams.AGAIN", "subjects = 'b.>, a.>'", "subjects = 'a.>'"],
      ["nats.buckets.again", "history = 5", "history = 6"],
    ]) {
      const properties = `TBLPROPERTIES (${own}, ${settings}, 'pipelines.reset.allowed' = 'false')`;
      await sql(`CREATE TABLE ${table} ${properties}`, `ALTER TABLE ${table} SET ${properties}`);
      await expect(sql(`ALTER TABLE ${table} SET TBLPROPERTIES (${other}, comment = 'x')`)).rejects.toThrow(
        /only CREATE TABLE sets that.*NATS's own tools/,
      );
      expect(await sql(`SHOW TBLPROPERTIES ${table}`)).toEqual([]);
    }
  });

  test("TRUNCATE empties a bucket that allows it, and a reader of its changes sees each deletion", async () => {
    const table = "nats.buckets.emptied";
    await sql(`CREATE TABLE ${table} (key STRING, value INT)`, `INSERT INTO ${table} VALUES ('a', 1), ('b', 2)`);
    const job = { table, checkpoint: scratchFolder() };
    const changes = () =>
      spark.run(
        `seen = []
source = spark.readStream.table(table).select("key", "operation")
drain(each_batch(source, lambda frame, _: seen.extend(frame.collect()), checkpoint))
sorted(seen)`,
        job,
      );
    for (const statement of ["TRUNCATE TABLE", "DELETE FROM"])
      await expect(sql(`${statement} ${table}`)).rejects.toThrow(/SET TBLPROPERTIES \(truncatable = 'true'\)/);
    expect(await changes()).toEqual(["a", "b"].map((key) => [key, "PUT"]));
    await sql(`ALTER TABLE ${table} SET TBLPROPERTIES (truncatable = 'true')`, `TRUNCATE TABLE ${table}`);
    expect(await sql(`SHOW TBLPROPERTIES ${table}`)).toContainEqual(["truncatable", "true"]);
    expect([await sql(`SELECT * FROM ${table}`), await changes()]).toEqual([[], ["a", "b"].map((key) => [key, "DEL"])]);
  });

  describe("what is not supported", () => {
    const [BUCKET, STREAM] = ["nats.buckets.fixed", "nats.streams.FIXED"];
    const merge = (table, action) =>
      `MERGE INTO ${table} t USING (SELECT 'a' AS key, 2 AS value) s ON t.value = s.value WHEN ${action}`;
    beforeAll(() =>
      sql(
        `CREATE TABLE ${BUCKET} (key STRING, value INT)`,
        `CREATE TABLE ${STREAM} (value INT) TBLPROPERTIES (subjects = 'fixed')`,
        `INSERT INTO ${BUCKET} VALUES ('a', 1)`,
        `INSERT INTO ${STREAM} VALUES ('fixed', 1)`,
        "CREATE TABLE own USING `nats-bridge` OPTIONS (bucket 'fixed', codec 'int')",
      ),
    );

    test.each([
      [merge(BUCKET, "MATCHED THEN UPDATE SET value = s.value"), /MERGE is not supported on a bucket. Use INSERT INTO/],
      [merge(BUCKET, "NOT MATCHED THEN INSERT *"), /MERGE is not supported on a bucket/],
      [merge(STREAM, "MATCHED THEN DELETE"), /MERGE is not supported on a stream.*INSERT INTO/],
      [merge("own", "MATCHED THEN UPDATE SET value = s.value"), /MERGE.* is not supported/],
      [`UPDATE ${BUCKET} SET value = 2 WHERE key = 'a'`, /UPDATE is not supported on a bucket. Use INSERT INTO/],
      [`UPDATE ${STREAM} SET value = 2`, /UPDATE is not supported on a stream/],
      [`UPDATE ${BUCKET} t SET t.value = t.value + 1`, /UPDATE is not supported on a bucket/],
      [
        `MERGE INTO ${BUCKET} USING ${STREAM} ON key = subject WHEN MATCHED THEN DELETE`,
        /MERGE is not supported on a bucket/,
      ],
      ["UPDATE own SET value = 2", /UPDATE.* is not supported/],
      [`DELETE FROM ${BUCKET} WHERE key LIKE '%a%b'`, /DELETE is not supported on a bucket.*null value deletes/],
      [`DELETE FROM ${STREAM} WHERE sequence = 1`, /DELETE is not supported on a stream/],
      ["DELETE FROM own WHERE key = 'a'", /DELETE is not supported|does not support DELETE/],
      [`TRUNCATE TABLE ${STREAM}`, /can only be appended to/],
      [`SELECT * FROM ${BUCKET} VERSION AS OF 1`, /Time travel .* is not supported.*readStream/],
      [`SELECT * FROM ${STREAM} TIMESTAMP AS OF '2030-01-01'`, /Time travel .* is not supported.*WHERE timestamp <=/],
      ["SELECT * FROM own VERSION AS OF 1", /not support.*time travel|time travel.*not support/is],
      ["SELECT * FROM nats.streams.missing VERSION AS OF 1", /TABLE_OR_VIEW_NOT_FOUND/],
      [`ALTER TABLE ${BUCKET} DROP COLUMN revision`, /columns are fixed/],
      [`ALTER TABLE ${BUCKET} ALTER COLUMN value TYPE BIGINT`, /columns are fixed/],
    ])("%s says so, and changes nothing", async (statement, error) => {
      await expect(sql(statement)).rejects.toThrow(error);
      const states = await Promise.all(["KV_fixed", "FIXED"].map((stream) => system.state(stream)));
      expect(states).toMatchObject(states.map(() => ({ messages: 1, last_seq: 1 })));
    });

    test("a table may be the source of another table's MERGE", async () => {
      await sql("CREATE TABLE files (key STRING, value INT) USING json");
      await expect(
        sql(`MERGE INTO files t USING ${BUCKET} s ON t.key = s.key WHEN MATCHED THEN DELETE`),
      ).rejects.toThrow(/MERGE INTO TABLE/);
    });
  });
});
