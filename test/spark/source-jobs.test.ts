import { existsSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { nanos } from "nats";
import { describe, expect, onTestFinished, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { until } from "../../scripts/rig/until.js";
import { SPARK_LINES, useSpark, warningsDuring } from "../support/spark.js";
import { range, sorted, useSystem } from "../support/system.js";

const FOLLOW = `batches = []
def handle(frame, _):
    batches.append(column(frame, "int(value)"))
query = each_batch(read_stream(codec="string", **options), handle, checkpoint).start()
query.processAllAvailable()`;
const DRAIN = `seen = []
drain(each_batch(read_stream(codec="string", **options), lambda frame, _: seen.extend(column(frame, "int(value)")), checkpoint))
seen`;

describe.each(SPARK_LINES)("everyday reads on Spark %s", (line) => {
  const conf = { "spark.sql.catalog.nats": "io.natsbridge.spark.NatsCatalog" };
  const system = useSystem();
  const spark = useSpark(line, system, { conf });
  const follow = async (options, checkpoint = scratchFolder()) => {
    await spark.run(FOLLOW, { options, checkpoint });
    onTestFinished(() => spark.run("query.stop()"));
  };
  const batches = () => spark.run("query.processAllAvailable()\n[batch for batch in batches if batch]");

  test("all scans of a stream in one query end at the same place, and the next query sees more", async () => {
    const stream = await system.filled(100);
    await spark.run(`spark.sql(f"CREATE TABLE own_{stream} USING \`nats-bridge\` OPTIONS (stream '{stream}')")`, {
      stream,
    });
    await spark.run('read(stream=stream).createOrReplaceTempView("viewed")');
    let [publishing, sent] = [true, 0];
    const publisher = (async () => {
      // The pause only keeps the stream small.
      for (; publishing; await delay(5)) await system.fill(stream, 1, { subject: () => `${stream}.${++sent % 10}` });
    })();
    onTestFinished(() => {
      publishing = false;
      return publisher;
    });
    const newest = [];
    for (const [a, b] of [
      [`nats.streams.${stream}`, `nats.streams.${stream}`],
      [`own_${stream}`, `own_${stream}`],
      ["viewed", `nats.streams.${stream}`],
    ]) {
      const latest = await spark.run('column(spark.sql(sql), "sequence")', {
        sql: `SELECT sequence FROM ${a} JOIN (SELECT max(sequence) AS sequence FROM ${b} GROUP BY subject) USING (sequence)`,
      });
      expect([a, b, latest.length]).toEqual([a, b, 10]);
      newest.push(Math.max(...latest));
      // A condition narrows only the range of its own scan.
      const [{ whole, parts }] = await spark.run("rows(spark.sql(sql))", {
        sql: `SELECT (SELECT count(*) FROM ${a} WHERE sequence <= 50) + (SELECT count(*) FROM ${b} WHERE sequence > 50) AS parts,
                     (SELECT max(sequence) FROM ${a}) AS whole`,
      });
      expect(parts).toBe(whole);
    }
    expect(newest).toEqual(sorted([...new Set(newest)]));
  });

  test("one durable cannot be read twice with different subjects", async () => {
    const stream = await system.filled(20);
    const union = (subjects) =>
      spark.run(
        `seen = []
left, right = [read_stream(stream=stream, durable="d", subjects=some) for some in subjects]
drain(each_batch(left.union(right), lambda frame, _: seen.extend(column(frame, "sequence")), checkpoint))
seen`,
        { stream, subjects, checkpoint: scratchFolder() },
      );
    const [one, two] = [`${stream}.1`, `${stream}.2`];
    await expect(union([one, two])).rejects.toThrow(`durable "d" twice, with the subjects "${one}" and with "${two}"`);
    expect(sorted(await union([`${one},${two}`, `${two},${one}`]))).toEqual([1, 1, 2, 2, 11, 11, 12, 12]);
  });

  test("a checkpoint refuses another durable or stream, also if it does not name its own", async () => {
    const [stream, other, checkpoint] = [await system.filled(3), await system.filled(3), scratchFolder()];
    const drain = (changes) => spark.run(DRAIN, { options: { stream, durable: "d", ...changes }, checkpoint });
    expect(await drain()).toEqual([1, 2, 3]);
    const owner = `belongs to durable "d" of stream "${stream}", not to`;
    await expect(drain({ durable: "e" })).rejects.toThrow(`${owner} durable "e" of stream "${stream}". Restore`);
    await expect(drain({ stream: other })).rejects.toThrow(`${owner} durable "d" of stream "${other}"`);
    await expect(drain({ durable: "" })).rejects.toThrow(`${owner} stream "${stream}"`);
    rmSync(join(checkpoint, "sources/0/source"));
    await expect(drain({ durable: "e" })).rejects.toThrow('belongs to another durable, not to durable "e"');
    await system.fill(stream, 2, { from: 4 });
    expect(await drain()).toEqual([4, 5]);
  });

  test("of two drivers on one checkpoint, the one that is behind fails and damages nothing", async () => {
    const [stream, checkpoint] = [await system.filled(10), scratchFolder()];
    const job = { options: { stream, durable: "d" }, checkpoint };
    const paused = await SparkDriver.start(line, { conf: { "spark.nats.bridge": system.bridge.address } });
    onTestFinished(() => paused.child.kill());
    const pid = await paused.run(`${FOLLOW}\nspark._jvm.java.lang.ProcessHandle.current().pid()`, job);
    process.kill(pid, "SIGSTOP");
    const seen = [];
    try {
      await system.fill(stream, 10, { from: 11 });
      seen.push(...(await spark.run(DRAIN, job)));
      await system.fill(stream, 10, { from: 21 });
    } finally {
      process.kill(pid, "SIGCONT");
    }
    await expect(paused.run("until(lambda: False, query)")).rejects.toThrow(/Multiple streaming jobs/);
    seen.push(...(await spark.run(DRAIN, job)), ...(await paused.run("batches")).flat());
    expect(sorted(seen)).toEqual(range(1, 30));
  });

  test.each([{}, { durable: "d" }])("messages of other subjects make no batch, with %j", async (more) => {
    const [stream, checkpoint] = [await system.filled(1), scratchFolder()];
    await follow({ stream, subjects: `${stream}.1`, ...more }, checkpoint);
    for (const _ of range(1, 5)) {
      await system.fill(stream, 50, { subject: () => `${stream}.busy` });
      await batches();
    }
    await system.fill(stream, 1, { from: 11 });
    await spark.run("until(lambda: [11] in batches, query)");
    expect(await spark.run("batches")).toEqual([[1], [11]]);
  });

  test("a quiet query restarts without a loss once max_age has removed what it passed over", async () => {
    const [stream, checkpoint] = [await system.filled(1), scratchFolder()];
    const options = { stream, subjects: `${stream}.1` };
    const expire = async () => {
      await system.jsm.streams.update(stream, { max_age: nanos(100), duplicate_window: nanos(100) });
      await until(async () => (await system.state(stream)).messages === 0);
      await system.jsm.streams.update(stream, { max_age: 0 });
    };
    await follow(options, checkpoint);
    await system.fill(stream, 50, { subject: () => `${stream}.busy` });
    await until(() => readdirSync(join(checkpoint, "sources/0")).some((name) => name.startsWith("unmatched-")));
    await spark.run("query.processAllAvailable()\nquery.processAllAvailable()\nquery.stop()");
    await expire();
    await system.fill(stream, 1, { from: 11 });
    const failing = "drain(each_batch(read_stream(**options), lambda *_: 1 / 0, checkpoint))";
    await expect(spark.run(failing, { options, checkpoint })).rejects.toThrow(/ZeroDivision/);
    expect(existsSync(join(checkpoint, "offsets/1"))).toBe(true);
    expect(await spark.run(DRAIN, { options, checkpoint })).toEqual([11]);
    // A message that it did want is still missed aloud.
    await system.fill(stream, 1, { from: 21 });
    await expire();
    await expect(spark.run(DRAIN, { options, checkpoint })).rejects.toThrow(/no longer has sequences 53 to 53/);
  });

  test.each([
    ["a log", () => ({})],
    ["a filtered log", (stream) => ({ subjects: `${stream}.a` })],
    ["a durable", () => ({ durable: "d" })],
  ])("minOffsetsPerTrigger holds a small batch of %s back", async (kind, more) => {
    const stream = await system.stream();
    const add = (from, count) => system.fill(stream, count, { from, subject: () => `${stream}.a` });
    await add(1, 1);
    await follow({ stream, minOffsetsPerTrigger: 5, maxOffsetsPerTrigger: 6, ...more(stream) });
    await add(2, 4);
    if (kind === "a filtered log") await system.fill(stream, 20);
    await batches();
    expect(await batches()).toEqual([[1]]);
    await add(6, 1);
    await spark.run("until(lambda: len(batches) > 1, query)");
    // Under a filter, the limit of 6 counts the other subjects too.
    expect((await batches())[1]).toEqual(range(2, kind === "a filtered log" ? 5 : 6));
  });

  test("maxTriggerDelay and the end of the data let a small batch go", async () => {
    const stream = await system.filled(1);
    const options = { stream, minOffsetsPerTrigger: 100 };
    await follow({ ...options, maxTriggerDelay: "2s" });
    await system.fill(stream, 4, { from: 2 });
    await spark.run("until(lambda: sum(map(len, batches)) == 5, query)");
    await system.fill(stream, 100, { from: 6 });
    const limited = { ...options, maxOffsetsPerTrigger: 100 };
    expect(await spark.run(DRAIN, { options: limited, checkpoint: scratchFolder() })).toEqual(range(1, 105));
    await expect(spark.run("read_stream(**options, maxMessagesPerTrigger=5)", { options })).rejects.toThrow(
      /minOffsetsPerTrigger is 100, above the limit of 5/,
    );
  });

  test.each([
    [{ schema: "id INT" }, '{"id":1}', "value.id"],
    [{ codec: "int" }, Buffer.from([0, 0, 0, 1]), "value"],
  ])("a malformed message that WHERE excludes fails nothing, with %j", async (typed, good, value) => {
    const stream = await system.stream();
    await system.nc.request(`${stream}.orders`, good);
    await system.nc.request(`${stream}.logs`, "started");
    const job = { options: { stream, ...typed }, value, checkpoint: scratchFolder() };
    const where = (condition) => spark.run("column(read(**options).where(condition), value)", { ...job, condition });
    for (const condition of [
      `subject <> '${stream}.logs'`,
      `subject NOT IN ('${stream}.logs', 'x')`,
      "subject LIKE '%orders' OR subject LIKE '%refunds'",
      "sequence <> 2",
    ])
      expect(await where(condition)).toEqual([1]);
    await expect(where(`subject <> '${stream}.orders'`)).rejects.toThrow(/Message 2 on .* cannot be read/);
    await expect(where(`${value} = 1`)).rejects.toThrow(/Message 2 on .* cannot be read/);
    const streaming = `drain(each_batch(read_stream(**options).where("subject LIKE '%orders'"), lambda frame, _: frame.collect(), checkpoint))`;
    await expect(spark.run(streaming, job)).rejects.toThrow(/cannot be read.*use the option subjects/s);
  });

  test("subjects that a stream stores draw one warning when read as core NATS", async () => {
    const stream = await system.filled(1);
    const warnings = (options) =>
      warningsDuring(spark, () => spark.run(DRAIN, { options, checkpoint: scratchFolder() }));
    expect(await warnings({ subjects: `${stream}.*` })).toEqual([
      expect.stringMatching(`Stream "${stream}" stores messages of .* Set stream to "${stream}"`),
    ]);
    for (const options of [{ subjects: `${stream}.*`, stream: "" }, { subjects: "unstored" }])
      expect(await warnings(options)).toEqual([]);
  });
});
