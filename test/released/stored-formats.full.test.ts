import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ROOT } from "../../scripts/rig/tools.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { startEmbedded, storedCopy } from "../support/embedded.js";
import { SPARK_LINES, useJobs, useSpark } from "../support/spark.js";
import { collect } from "../support/system.js";

// The fixtures were written when stream S held the messages 1 to 3; 4 and 5 came after. They never change.
describe.each(SPARK_LINES)("what format 1 stored opens, on Spark %s", (line) => {
  const system = {};
  beforeAll(async () => {
    system.bridge = await startEmbedded(storedCopy("embedded"));
    system.sdk = connect(system.bridge.address);
  });
  afterAll(() => system.sdk?.close());
  const { spark, call, gathered } = useJobs(line, system, {
    master: "local[4]",
    sources: ["test/jvm/Jobs.java", "test/jvm/StoredJob.java"],
  });
  const read = (options) => collect(system.sdk.read({ stream: "S", codec: "string", ...options }));

  test("the embedded server's data, and an SDK cursor", async () => {
    expect(await read()).toMatchObject(["1", "2", "3", "4", "5"].map((value) => ({ value, headers: { n: [value] } })));
    expect(await read({ resume: readFileSync(storedCopy("sdk-cursor"), "utf8") })).toMatchObject([
      { value: "4" },
      { value: "5" },
    ]);
  });

  test.each([
    ["checkpoint-log", {}],
    ["checkpoint-queue", { durable: "d" }],
  ])("%s", async (name, options) => {
    const code = `seen = []
drain(each_batch(read_stream(stream="S", codec="string", **options), lambda frame, _: seen.extend(column(frame, "value")), checkpoint))
seen`;
    expect(await spark.run(code, { options, checkpoint: storedCopy(name) })).toEqual(["4", "5"]);
  });

  // Spark's own classes in it differ between its lines.
  test("the connector's part of a DStream checkpoint", async () => {
    await call("open");
    await call("StoredJob.restore", storedCopy(`dstream-spark-${line}.ser`));
    await call("start");
    expect(await gathered({ pairs: 2, events: 1 })).toEqual({
      pairs: ["(s.a,4)", "(s.a,5)"],
      events: ["DurableEvent(5, s.a, 5)"],
      amqp: ["ConverterMapper"],
    });
    await call("stop");
    const copy = (await system.sdk.streams()).find(({ subjects }) => subjects.includes("copy.a"));
    expect(await read({ stream: copy.name })).toMatchObject([{ value: "4" }, { value: "5" }]);
  });

  test("the publishers that a job's closure put in a DStream checkpoint", async () => {
    await call("open");
    await call("StoredJob.restorePublishers", join(ROOT, "test/fixtures/publishers-1/publishers.ser"));
    await call("start");
    const copy = await until(async () =>
      (await system.sdk.streams()).find(({ subjects, messages }) => subjects.includes("closure") && messages > 0),
    );
    await call("stop");
    expect(await read({ stream: copy.name })).toMatchObject([{ value: "pooled" }]);
    expect(await gathered({})).toEqual({ connector: ["SparkToNatsConnector"] });
  });
});

// Stream S holds 1 to 6. The SDK had read 1 and 2. The query had finished those, and failed on 3 and 4.
describe.each(SPARK_LINES)("what format 2 stored opens, on Spark %s", (line) => {
  const system = {};
  beforeAll(async () => {
    system.bridge = await startEmbedded(storedCopy("embedded", 2));
    system.sdk = connect(system.bridge.address);
  });
  afterAll(() => system.sdk?.close());
  const spark = useSpark(line, system);

  test("an SDK cursor with a manifest", async () => {
    const resume = readFileSync(storedCopy("sdk-cursor", 2), "utf8");
    const options = { stream: "S", durable: "sdk", exclusive: true, codec: "string", limit: 4, resume };
    expect((await collect(system.sdk.subscribe(options))).map(({ value }) => value)).toEqual(["3", "4", "5", "6"]);
  });

  test("a checkpoint with an unfinished batch", async () => {
    const code = `seen = []
drain(each_batch(read_stream(stream="S", codec="string", durable="d"), lambda frame, _: seen.append(column(frame, "value")), checkpoint))
seen`;
    const [replayed, ...rest] = await spark.run(code, { checkpoint: storedCopy("checkpoint-queue", 2) });
    expect([replayed, rest.flat()]).toEqual([
      ["3", "4"],
      ["5", "6"],
    ]);
  });
});

// Stream S holds 4 and 5 of subject s.a; a purge removed 1 of s.a, and 2 and 3 of s.b. One query on s.a had read 1 and
// passed over the next two. Another, on a durable, had finished 4 and failed on 5.
describe.each(SPARK_LINES)("what format 3 stored opens, on Spark %s", (line) => {
  const system = {};
  beforeAll(async () => {
    system.bridge = await startEmbedded(storedCopy("embedded", 3));
  });
  const spark = useSpark(line, system);
  const drain = (name, options) =>
    spark.run(
      `seen = []
drain(each_batch(read_stream(stream="S", codec="string", **options), lambda frame, _: seen.extend(column(frame, "value")), checkpoint))
seen`,
      { options, checkpoint: storedCopy(name, 3) },
    );

  test("the checkpoints of a filtered log and of a durable", async () => {
    expect(await drain("checkpoint-log", { subjects: "s.a" })).toEqual(["4", "5"]);
    await expect(drain("checkpoint-queue", { durable: "e" })).rejects.toThrow('belongs to durable "d" of stream "S"');
    expect(await drain("checkpoint-queue", { durable: "d" })).toEqual(["5"]);
  });
});
