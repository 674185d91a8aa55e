import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { until } from "../../scripts/rig/until.js";
import { JSON_CASES } from "../support/json-payloads.js";
import { SPARK_LINES, useSpark } from "../support/spark.js";
import { range, useSystem } from "../support/system.js";

const FORMATS = { timestampFormat: "dd/MM/yyyy HH:mm:ss", dateFormat: "dd/MM/yyyy" };
const OTHER_OPTIONS = {
  ...FORMATS,
  timestampNTZFormat: "dd/MM/yyyy HH:mm",
  timeZone: "Asia/Tokyo",
  locale: "de-DE",
  allowComments: "true",
  allowUnquotedFieldNames: "true",
  allowSingleQuotes: "false",
  allowNumericLeadingZeros: "true",
  allowNonNumericNumbers: "false",
  allowBackslashEscapingAnyCharacter: "true",
  allowUnquotedControlChars: "true",
  enableDateTimeParsingFallback: "false",
};

describe.each(SPARK_LINES)("payloads on Spark %s", (line) => {
  const system = useSystem();
  const conf = {
    "spark.sql.catalog.nats": "io.natsbridge.spark.NatsCatalog",
    // Spark 4's default. With that of 3.5, from_json fails a whole query on a date such as February 30.
    "spark.sql.legacy.timeParserPolicy": "CORRECTED",
  };
  const spark = useSpark(line, system, { conf });
  const sql = (...statements) => spark.run("[spark.sql(text).collect() for text in statements][-1]", { statements });
  const withPayloads = (...payloads) => system.filled(payloads.length, { payload: (i) => payloads[i - 1] });
  const values = (options, expression = "value") =>
    spark.run("column(read(**options), expression)", { options, expression });
  const write = (value, options) =>
    spark.run('write(spark.sql(f"SELECT {value} AS value"), subjects=options["stream"] + ".x", **options)', {
      value,
      options,
    });
  const schemaOf = async (stream, ...flags) =>
    (await system.cli(["schema", "--stream", stream, ...flags])).stdout.trim();

  /** The warnings about text that Spark logs during `work`. */
  async function warningsOf(work) {
    const { child } = spark.driver;
    const start = child.stderr.length;
    await work();
    await spark.run('spark._jvm.System.err.println("end of work")');
    await until(() => child.stderr.includes("end of work", start), "the log");
    return child.stderr.slice(start).match(/WARN.*sent as text.*/g) ?? [];
  }

  describe("numbers as text", () => {
    test("are read from text, and written from any column of numbers", async () => {
      const stream = await system.stream();
      await write("1234", { stream, codec: "text-long" });
      expect(await values({ stream, codec: "text-long" }, "struct(value, typeof(value))")).toEqual([[1234, "bigint"]]);
      for (const value of ["21.5D", "0.1F", "7", "9007199254740993L"])
        await write(value, { stream, codec: "text-double" });
      expect(await values({ stream, codec: "text-double" })).toEqual([1234, 21.5, 0.1, 7, 2 ** 53]);
      await expect(write("21.5F", { stream, codec: "text-long" })).rejects.toThrow(/Cannot encode 21.5 as text-long/);
      await write("true", { stream, codec: "text-boolean" });
      expect(await values({ stream, codec: "text-boolean", mode: "DROPMALFORMED" })).toEqual([true]);
      expect(await system.texts(stream)).toEqual(["1234", "21.5", "0.1", "7", "9007199254740993", "true"]);
    });

    test("in a DOUBLE table draw one warning, whose codec makes the table read and write text", async () => {
      await sql(
        "CREATE TABLE nats.streams.packed (value DOUBLE) TBLPROPERTIES (subjects = 'packed.>')",
        "INSERT INTO nats.streams.packed SELECT 'packed.a' AS subject, 0.5F AS value",
      );
      await system.fill("packed", 1, { payload: () => "1013.250" });
      const read = async () => expect((await sql("SELECT value FROM nats.streams.packed"))[0]).toEqual([0.5]);
      expect(await warningsOf(read)).toEqual([expect.stringContaining("text-double")]);

      await sql(
        "CREATE TABLE nats.streams.hpa (value DOUBLE) TBLPROPERTIES (subjects = 'hpa.>', codec = 'text-double')",
      );
      await system.fill("hpa", 1, { payload: () => "1013.250" });
      await sql(
        ...["990.1", "0.1F", "7"].map(
          (value) => `INSERT INTO nats.streams.hpa SELECT 'hpa.a' AS subject, ${value} AS value`,
        ),
      );
      expect(await sql("SELECT value FROM nats.streams.hpa")).toEqual([[1013.25], [990.1], [0.1], [7]]);
      expect(await system.texts("hpa")).toEqual(["1013.250", "990.1", "0.1", "7"]);
    });

    test("draw one warning from each query, however many tasks and batches it has", async () => {
      const stream = await system.filled(6, { payload: () => "21.5" });
      const batch = () => values({ stream, codec: "float", minPartitions: 3 });
      const streaming = async () => {
        const batches = await spark.run(
          `source = read_stream(stream=stream, codec="float", maxMessagesPerTrigger=2)
len(progress(drain(source.writeStream.format("noop").option("checkpointLocation", checkpoint))))`,
          { stream, checkpoint: scratchFolder() },
        );
        expect(batches).toBeGreaterThanOrEqual(3);
      };
      for (const query of [batch, batch, streaming])
        expect(await warningsOf(query)).toEqual([expect.stringContaining("text-double")]);
      expect(await warningsOf(() => values({ stream, codec: "text-double" }))).toEqual([]);
      await expect(values({ stream, codec: "double" })).rejects.toThrow(/has 4 bytes.*codec text-double/);
    });

    test("a struct that cannot be packed is pointed to JSON", async () => {
      const stream = await system.stream();
      await expect(write("named_struct('city', 'Oslo', 'temp', 21.5D)", { stream })).rejects.toThrow(/codec=json/);
    });
  });

  describe("JSON", () => {
    test.each([
      ["default", {}],
      ["other", OTHER_OPTIONS],
    ])("is read as from_json reads it, with %s options", async (_, options) => {
      for (const [seed, { schema, payloads: arbitrary }] of JSON_CASES.entries()) {
        const payloads = fc.sample(arbitrary, { seed, numRuns: 500 });
        // from_json tells of an error only in a struct, so each payload is also tried as a field of one.
        const fields = payloads.map((text) => (schema.startsWith("ARRAY") && /^\s*\{/.test(text) ? `[${text}]` : text));
        const probes = fields.map((text) => `{"v":${text.trim() || "null"}}`);
        const [ours, theirs] = await spark.run(
          `found = read(stream=stream, schema=schema, mode="PERMISSIVE", **options)
def parsed(type):
    return F.from_json(F.col("value").cast("string"), type, options)
def oracle(stream, column):
    return [row[0] for row in read(stream=stream).select(column).collect()]
[found.select(F.to_json("value"), "error").collect(), list(zip(
    oracle(stream, F.to_json(parsed(schema))),
    oracle(probes, F.to_json(parsed(f"v {schema}, _corrupt_record STRING")).contains('"_corrupt_record"')),
))]`,
          { stream: await withPayloads(...payloads), probes: await withPayloads(...probes), schema, options },
        );
        const outcome = (i, json, refused) => ({ payload: payloads[i], value: refused ? "malformed" : json });
        expect(ours.map(([json, error], i) => outcome(i, json, error))).toEqual(
          // For JSON's null, from_json gives a struct of nulls.
          theirs.map(([json, refused], i) => outcome(i, payloads[i].trim() === "null" ? null : json, refused)),
        );
        const read = ours.filter(([json]) => json).length;
        expect(Math.min(read, ours.filter(([, error]) => error).length)).toBeGreaterThan(50);
      }
    });

    test("an empty payload is a null value, compressed or not", async () => {
      for (const [compression, pack] of Object.entries({ none: String, gzip: gzipSync })) {
        const stream = await withPayloads(pack('{"id":1}'), "", pack('{"id":2}'));
        const printed = await system.cli(["schema", "--stream", stream, "--compression", compression]);
        expect(printed).toEqual({ code: 0, stdout: "id BIGINT\n", stderr: "" });
        expect(await values({ stream, compression, schema: printed.stdout })).toEqual([[1], null, [2]]);
      }
    });

    test("a lone object is an array of one", async () => {
      const stream = await withPayloads('[{"id":1},{"id":2}]', '{"id":3}');
      expect(await values({ stream, schema: await schemaOf(stream) }, "value.id")).toEqual([[1, 2], [3]]);
    });

    test("an error names the field, its value and its type", async () => {
      const cases = {
        '{"id":1,"temp":"21.5"}': 'the field "temp" is the text "21.5", which cannot be read as DOUBLE',
        '{"other":{"id":"x"},"id":2147483648}': 'the field "id" is 2147483648, which cannot be read as INT',
        '{"list":[{"b":1},{"b":200}]}': 'the field "list[1].b" is 200, which cannot be read as TINYINT',
        '{"list":{}}': 'the field "list" is an object, which cannot be read as ARRAY',
        '{"days":{"x":"soon"}}':
          'the field "days.x" is the text "soon", which cannot be read as DATE with this dateFormat',
        "[]": "it is an array, which cannot be read as STRUCT",
        '{"id":1': "Unexpected end-of-input",
        '{"id":1}\n{"id":2}': "more follows the first JSON value",
        '{"id":1} x': "more follows the first JSON value",
      };
      const stream = await withPayloads(...Object.keys(cases));
      const schema = "id INT, temp DOUBLE, list ARRAY<STRUCT<b: TINYINT>>, days MAP<STRING, DATE>";
      expect(await values({ stream, schema, mode: "PERMISSIVE" }, "error")).toEqual(
        Object.values(cases).map((cause) => expect.stringContaining(cause)),
      );
    });

    test("a table reads and writes times in the formats of its options", async () => {
      const payload = '{"at":"25/11/2022 09:00:10","day":"25/11/2022","note":null}';
      const stream = await withPayloads(payload);
      const options = {
        stream,
        schema: "at TIMESTAMP, day DATE, note STRING",
        ...FORMATS,
        allowComments: true,
        ignoreNullFields: false,
      };
      const listed = Object.entries(options).map(([name, value]) => `${name} '${value}'`);
      await sql(`CREATE TABLE times USING \`nats-bridge\` OPTIONS (${listed})`);
      expect(await sql("SELECT string(value.at), string(value.day) FROM times")).toEqual([
        ["2022-11-25 09:00:10", "2022-11-25"],
      ]);
      await sql("INSERT INTO times SELECT * FROM times");
      await write("named_struct('day', date'2022-11-25')", { stream, codec: "json", ...FORMATS });
      expect(await system.texts(stream)).toEqual([payload, payload, '{"day":"25/11/2022"}']);
    });

    test.each([
      [{ timestampFromat: "x" }, /no option "timestampFromat". Did you mean timestampFormat/],
      [{ allowComments: "yes" }, /allowComments is "yes"/],
      [{ dateFormat: "dd/MM/bbbb" }, /Option dateFormat is "dd\/MM\/bbbb"/],
      [{ timestampFormat: "EEE dd MMM yyyy" }, /Option timestampFormat is "EEE/],
      [{ timeZone: "Mars" }, /Option timeZone is "Mars"/],
      [{ schema: "", dateFormat: "yyyy" }, /dateFormat goes with JSON/],
    ])("%j is refused, whatever the mode", async (options, error) => {
      const stream = await withPayloads('{"day":"2022"}');
      await expect(values({ stream, schema: "day DATE", mode: "DROPMALFORMED", ...options })).rejects.toThrow(error);
    });
  });

  describe("the schema that the command prints", () => {
    test("reads NaN, single quotes and names that differ only by case", async () => {
      const stream = await withPayloads('{"e":"trade","E":1700000000000,"p":1.5}', "{'e':'x',\"p\":NaN}");
      const options = { stream, schema: await schemaOf(stream) };
      expect(await values(options, "string(value.p)")).toEqual(["1.5", "NaN"]);
      await sql("SET spark.sql.caseSensitive = true");
      const both = await values(options, "struct(value.e, value.E)").finally(() =>
        sql("RESET spark.sql.caseSensitive"),
      );
      expect(both).toEqual([
        ["trade", 1700000000000],
        ["x", null],
      ]);
    });

    test("fits a table, however many hosts an object has", async () => {
      const metrics = Object.fromEntries(range(1, 20).map((i) => [`metric_${i}`, i + 0.5]));
      const stream = await withPayloads(
        JSON.stringify(Object.fromEntries(range(1, 300).map((i) => [`host_${i}`, metrics]))),
      );
      const table = `nats.streams.${stream}`;
      await sql(`ALTER TABLE ${table} SET TBLPROPERTIES (schema = '${await schemaOf(stream)}')`);
      expect(await sql(`SELECT value.host_300.metric_20 FROM ${table}`)).toEqual([[20.5]]);
    });
  });
});
