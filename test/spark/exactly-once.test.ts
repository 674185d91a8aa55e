import { cpSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { until } from "../../scripts/rig/until.js";
import { SPARK_LINES, subscribed, useSpark } from "../support/spark.js";
import { range, sorted, useSystem } from "../support/system.js";

const COLLECT = `seen = []
def collect(frame, _):
    seen.extend(column(frame, "int(value)"))
`;

describe.each(SPARK_LINES)("a durable gives each message once on Spark %s", (line) => {
  const system = useSystem();
  const spark = useSpark(line, system);
  const left = async ({ stream }) => (await system.state(stream)).messages;
  const emptied = (job) => until(async () => (await left(job.options)) === 0);
  /** The variables of a job on a new work queue. */
  const jobOn = async (count, more = {}) => ({
    options: {
      stream: await system.filled(count, { config: { retention: "workqueue" } }),
      durable: "d",
      codec: "string",
      ...more,
    },
    checkpoint: scratchFolder(),
  });
  const drain = (job) =>
    spark.run(`${COLLECT}drain(each_batch(read_stream(**options), collect, checkpoint))\nseen`, job);
  const warned = (pattern) => spark.driver.child.waitFor(pattern);

  test.each([{ ackWait: "3s" }, { exclusive: true, ackWait: "10m" }])(
    "after a failed batch and a killed bridge, a watermark drops nothing (%j)",
    async (more) => {
      const job = await jobOn(100, { maxMessagesPerTrigger: 30, ...more });
      const query = `def handle(frame, batch):
    found = sorted(value for values in column(frame, "values") for value in values)
    batches[batch] = [*batches.get(batch, []), found]
    if failing:
        raise RuntimeError("the batch fails")
source = read_stream(**options).withWatermark("timestamp", "0 seconds")
windows = source.groupBy(F.window("timestamp", "1 millisecond"), F.current_timestamp()).agg(F.collect_list(F.col("value").cast("int")).alias("values"))
query = each_batch(windows, handle, checkpoint).outputMode("update").start()
`;
      await expect(spark.run(`batches, failing = {}, True\n${query}query.awaitTermination(60)`, job)).rejects.toThrow(
        "the batch fails",
      );
      await system.bridge.restart();
      await system.fill(job.options.stream, 42, { from: 101 });
      const batches = await spark.run(
        `failing = False\n${query}until(lambda: any(142 in runs[-1] for runs in list(batches.values())), query)
query.processAllAvailable()
query.stop()
list(batches.values())`,
      );
      expect(batches[0]).toEqual([range(1, 30), range(1, 30)]);
      expect(batches.flatMap((runs) => runs.at(-1))).toEqual(range(1, 142));
      await emptied(job);
    },
  );

  test('format("nats") replays every column after the bridge has died', async () => {
    const { options, checkpoint } = await jobOn(20);
    const code = `def handle(frame, _):
    runs.append(rows(frame))
    assert len(runs) > 1
drain(each_batch(spark.readStream.format("nats").options(**options).load(), handle, checkpoint))
runs`;
    const old = {
      host: "localhost",
      port: system.nats.port,
      "stream.name": options.stream,
      "stream.subjects": `${options.stream}.>`,
    };
    const variables = {
      options: {
        ...Object.fromEntries(Object.entries(old).map(([name, value]) => [`nats.${name}`, value])),
        exclusive: true,
      },
      checkpoint,
    };
    await expect(spark.run(`runs = []\n${code}`, variables)).rejects.toThrow("AssertionError");
    await system.bridge.restart();
    const [first, replay, ...rest] = await spark.run(code);
    expect([first.length, replay, rest.flat(), await left(options)]).toEqual([20, first, [], 0]);
  });

  test.each(["durable", "queue group"])("both sides of a self-join see the same batch of a %s", async (kind) => {
    const job = await jobOn(0);
    const { stream } = job.options;
    if (kind !== "durable") job.options = { subjects: `${stream}.*`, queueGroup: "g", codec: "string" };
    await spark.run(
      `${COLLECT}source = read_stream(**options)
left, right = [source.where(f"subject LIKE '%.{side}'").select("value") for side in "ab"]
query = each_batch(left.join(right, "value"), collect, checkpoint).start()`,
      job,
    );
    await subscribed(job.checkpoint);
    for (const side of "ab") await system.fill(stream, 50, { subject: () => `${stream}.${side}` });
    expect(
      sorted(await spark.run("until(lambda: len(seen) >= 50, query)\nquery.processAllAvailable()\nquery.stop()\nseen")),
    ).toEqual(range(1, 50));
    if (kind === "durable") await emptied(job);
  });

  test("a batch that the sink skips is offered again, also in the next run", async () => {
    const folder = scratchFolder();
    const write = (job, trigger) =>
      spark.run(
        `read_stream(**options).writeStream.format("parquet").option("checkpointLocation", checkpoint).trigger(**trigger).start(folder).awaitTermination()
column(spark.read.parquet(folder), "int(value)")`,
        { ...job, folder, trigger },
      );
    const first = await jobOn(5);
    await write(first, { availableNow: true });
    await system.fill(first.options.stream, 100, { from: 6 });
    const second = { ...first, checkpoint: scratchFolder() };
    expect([sorted(await write(second, { once: true })), await left(first.options)]).toEqual([range(1, 5), 100]);
    await warned(/nothing read a batch, so its messages are handed back/);
    // As after a crash, which leaves no word of the skip.
    rmSync(join(second.checkpoint, "sources/0/skipped-1"));
    expect(sorted(await write(second, { availableNow: true }))).toEqual(range(1, 105));
    await system.fill(first.options.stream, 5, { from: 106 });
    expect(sorted(await write({ ...first, checkpoint: scratchFolder() }, { availableNow: true }))).toEqual(
      range(1, 110),
    );
    await emptied(first);
  });

  test("a query that reads nothing fails, and acknowledges nothing", async () => {
    const job = await jobOn(10);
    await expect(
      spark.run("drain(each_batch(read_stream(**options), lambda *_: None, checkpoint))", job),
    ).rejects.toThrow(/nothing read 10 batches/);
    expect(await left(job.options)).toBe(10);
  });

  test("a batch that is read in part is a warning and a metric", async () => {
    const job = await jobOn(100, { minPartitions: 2 });
    const code =
      'progress(drain(each_batch(read_stream(**options), lambda frame, _: frame.take(1), checkpoint)))[-1]["sources"][0]["metrics"]';
    expect((await spark.run(code, job)).unreadMessages).toBe("99");
    await warned(/99 messages are acknowledged unread/);
  });

  test("with asynchronous progress tracking, a query resumes after a failed batch", async () => {
    const job = await jobOn(50, { maxMessagesPerTrigger: 10 });
    const code = `checked = read_stream(**options).selectExpr(f"assert_true(value != '{bad}')")
tracking = {"asyncProgressTrackingEnabled": True, "asyncProgressTrackingCheckpointIntervalMs": 600000}
query = checked.writeStream.format("noop").options(checkpointLocation=checkpoint, **tracking).start()
query.processAllAvailable()
query.stop()
sum(report["numInputRows"] for report in progress(query))`;
    await expect(spark.run(code, { ...job, bad: 35 })).rejects.toThrow(/not true|USER_RAISED/);
    expect(await spark.run(code, { bad: 0 })).toBe(20);
    await emptied(job);
  });

  test.each([
    [
      "stop() between triggers",
      'query = writer.trigger(processingTime="1 hour").start()\nuntil(lambda: progress(query), query)\nquery.stop()',
    ],
    ["Trigger.Once", "writer.trigger(once=True).start().awaitTermination()"],
    [
      "AvailableNow beside a rate source",
      'drain(each_batch(source.select("value").union(spark.readStream.format("rate").load().selectExpr("string(value) AS value").where("value < 0")), collect, checkpoint))',
    ],
  ])("the last batch is acknowledged after %s", async (_, run) => {
    const job = await jobOn(0);
    for (const from of [1, 11]) {
      await system.fill(job.options.stream, 10, { from });
      const seen = await spark.run(
        `${COLLECT}source = read_stream(**options)\nwriter = each_batch(source, collect, checkpoint)\n${run}\nseen`,
        job,
      );
      expect(seen).toEqual(range(from, from + 9));
      await emptied(job);
    }
  });

  test("a finished batch is acknowledged long before the next trigger", async () => {
    const job = await jobOn(10);
    await spark.run(
      `${COLLECT}query = each_batch(read_stream(**options), collect, checkpoint).trigger(processingTime="1 hour").start()`,
      job,
    );
    await emptied(job);
    expect(await spark.run("query.stop()\nseen")).toEqual(range(1, 10));
  });

  test("AvailableNow waits for what a killed bridge had taken", async () => {
    const job = await jobOn(100, { ackWait: "6s" });
    const doomed = await system.replica();
    const { stream } = job.options;
    const reader = doomed.sdk.subscribe({ stream, durable: "d", ackWait: "6s" });
    await reader.next();
    await until(async () => (await system.consumer(stream, "d")).num_ack_pending === 100);
    await doomed.bridge.child.kill();
    expect(await drain(job)).toEqual(range(1, 100));
  });

  test("short runs on a durable with max_deliver lose nothing to reading ahead", async () => {
    const job = await jobOn(100, { maxMessagesPerTrigger: 20 });
    await system.jsm.consumers.add(job.options.stream, { durable_name: "d", ack_policy: "explicit", max_deliver: 1 });
    const seen = [];
    const short = `${COLLECT}query = each_batch(read_stream(**options), collect, checkpoint).trigger(processingTime="1 hour").start()
until(lambda: progress(query), query)
query.stop()
seen`;
    for (const _ of range(1, 3)) seen.push(...(await spark.run(short, job)));
    expect([...seen, ...(await drain(job))]).toEqual(range(1, 100));
  });

  test("two queries from one DataFrame get a warning that they split its messages", async () => {
    const job = await jobOn(40, { maxMessagesPerTrigger: 10 });
    const seen = await spark.run(
      `${COLLECT}source = read_stream(**options)
queries = [each_batch(source, collect, f"{checkpoint}/{name}").start() for name in "ab"]
until(lambda: len(seen) >= 40)
for query in queries:
    query.processAllAvailable()
for query in queries:
    query.stop()
seen`,
      job,
    );
    expect(sorted(seen)).toEqual(range(1, 40));
    await warned(/is read by more than one query, and they split its messages/);
  });

  test("the checkpoint keeps only the batches that Spark can ask for, and says if one is missing", async () => {
    const job = await jobOn(60, { maxMessagesPerTrigger: 10 });
    await drain(job);
    const names = readdirSync(join(job.checkpoint, "sources/0")).filter((name) => !name.startsWith("."));
    const run = /-\w{8}$/;
    expect(names.map((name) => name.replace(run, "")).sort()).toEqual([
      "batch-5",
      "batch-6",
      "read",
      "source",
      "start",
    ]);
    const damaged = { ...job, checkpoint: scratchFolder() };
    cpSync(job.checkpoint, damaged.checkpoint, { recursive: true, filter: (path) => !path.includes("batch-6") });
    await expect(drain(damaged)).rejects.toThrow(/batch-6 is missing or damaged/);
  });
});
