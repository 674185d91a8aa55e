import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { until } from "../../scripts/rig/until.js";
import { SPARK_LINES, subscribed, useSpark } from "../support/spark.js";
import { range, sorted, useSystem } from "../support/system.js";

/** Starts a query that collects into `seen`, and holds each batch with rows until `gate` is set. */
const START = `seen, gate, waiting = [], Event(), Event()
def handle(frame, _, seen=seen, gate=gate, waiting=waiting):
    values = column(frame, "int(value)")
    if values:
        waiting.set()
        gate.wait(300)
    seen.extend(values)
writer = each_batch(read_stream(codec="string", **options), handle, checkpoint)
query = (writer.trigger(availableNow=True) if available_now else writer).start()`;

describe.each(SPARK_LINES)("streaming a queue on Spark %s", (line) => {
  const system = useSystem({ flags: ["--queue-size", "8MiB", "--queue-expiry", "2m"] });
  const spark = useSpark(line, system);
  const start = (options, checkpoint = scratchFolder(), availableNow = false) =>
    spark.run(START, { options, checkpoint, available_now: availableNow });
  const blocked = () => spark.run("until(waiting.is_set, query)");
  const finish = (count) =>
    spark.run("gate.set()\nuntil(lambda: len(seen) >= count, query)\nquery.processAllAvailable()\nquery.stop()\nseen", {
      count,
    });
  const send = async (subject, values) => {
    for (const value of values) system.nc.publish(subject, String(value));
    await system.nc.flush();
  };

  test.each(["log", "durable", "core"])(
    "an uncached foreachBatch sees the same rows three times from a %s",
    async (kind) => {
      const [stream, out, checkpoint] = [await system.stream(), await system.stream(), scratchFolder()];
      const options = { log: { stream }, durable: { stream, durable: "d" }, core: { subjects: `${stream}.>` } }[kind];
      await spark.run(
        `counts = []
def handle(frame, _):
    count = frame.count()
    for copy in ("a", "b"):
        write(frame.select("value"), stream=out, subjects=f"{out}.{copy}")
    counts.append(count)
query = each_batch(read_stream(minPartitions=2, **options), handle, checkpoint).start()`,
        { options, out, checkpoint },
      );
      await subscribed(checkpoint);
      await system.fill(stream, 300);
      expect(
        await spark.run(
          "until(lambda: sum(counts) >= 300, query)\nquery.processAllAvailable()\nquery.stop()\nsum(counts)",
        ),
      ).toBe(300);
      for (const copy of ["a", "b"])
        expect(sorted(await system.texts(out, { subjects: `${out}.${copy}` }))).toEqual(range(1, 300));
    },
  );

  test.each([false, true])(
    "a work queue empties, and never before the sink has finished (AvailableNow: %s)",
    async (availableNow) => {
      const stream = await system.filled(100, { config: { retention: "workqueue" } });
      await start({ stream, durable: "d" }, scratchFolder(), availableNow);
      await blocked();
      expect((await system.state(stream)).messages).toBe(100);
      await spark.run("gate.set()");
      await until(async () => (await system.state(stream)).messages === 0);
      if (availableNow) expect(await spark.run("query.awaitTermination(60)")).toBe(true);
      expect(await finish(100)).toEqual(range(1, 100));
    },
  );

  test("5,000 a trigger, with a batch slower than the ack wait, neither stalls nor repeats", async () => {
    const stream = await system.filled(10_000);
    await start({ stream, durable: "d", maxMessagesPerTrigger: 5000, ackWait: "3s" });
    await blocked();
    const heldSince = Date.now();
    await until(() => Date.now() - heldSince > 5000, "the ack wait to pass");
    expect(await finish(10_000)).toEqual(range(1, 10_000));
    expect(await spark.run('max(report["numInputRows"] for report in progress(query))')).toBe(5000);
    expect(await system.consumer(stream, "d")).toMatchObject({
      num_ack_pending: 0,
      delivered: { consumer_seq: 10_000 },
    });
  });

  test("an interest stream stopped with 500 uncommitted gives all 1,000 after a restart", async () => {
    const stream = await system.stream({ retention: "interest" });
    await system.jsm.consumers.add(stream, { durable_name: "d", ack_policy: "explicit" });
    await system.fill(stream, 500);
    const [options, checkpoint] = [{ stream, durable: "d" }, scratchFolder()];
    await expect(
      spark.run("drain(each_batch(read_stream(**options), lambda *_: 1 / 0, checkpoint))", { options, checkpoint }),
    ).rejects.toThrow();
    await system.fill(stream, 500, { from: 501 });
    await start(options, checkpoint);
    expect(sorted(await finish(1000))).toEqual(range(1, 1000));
    await until(async () => (await system.state(stream)).messages === 0);
  });

  test("core NATS with a paused reader stays in its buffer, and rows plus counted drops equal what was sent", async () => {
    const checkpoint = scratchFolder();
    await start({ subjects: `flood.${line}`, failOnDataLoss: false }, checkpoint);
    await subscribed(checkpoint);
    await send(`flood.${line}`, [1]);
    await blocked();
    await send(`flood.${line}`, range(2, 200_000));
    await until(async () => (await system.bridge.metric("natsbridge_dropped_total")) > 180_000);
    expect(await system.bridge.metric("natsbridge_buffered_bytes")).toBeLessThanOrEqual(8 << 20);
    const [rows, lost] = await spark.run(`gate.set()
lost = lambda: int(progress(query)[-1]["sources"][0]["metrics"]["lostMessages"]) if progress(query) else 0
until(lambda: len(seen) + lost() >= 200000, query)
query.stop()
[len(seen), lost()]`);
    expect([rows + lost, lost]).toEqual([200_000, await system.bridge.metric("natsbridge_dropped_total")]);
  });

  test("two queries share a durable", async () => {
    const stream = await system.filled(600);
    const seen = await spark.run(
      `seen = [[], []]
queries = [
    each_batch(read_stream(stream=stream, durable="d", codec="string", maxMessagesPerTrigger=100), lambda frame, _, mine=mine: mine.extend(column(frame, "value")), folder).start()
    for mine, folder in zip(seen, folders)
]
until(lambda: len(seen[0] + seen[1]) >= 600)
for query in queries:
    query.processAllAvailable()
    query.stop()
seen`,
      { stream, folders: [scratchFolder(), scratchFolder()] },
    );
    expect(sorted(seen.flat())).toEqual(range(1, 600));
    expect(seen.map((values) => values.length > 0)).toEqual([true, true]);
  });

  test("a driver killed in mid-batch replays the same rows from a durable and from core NATS", async () => {
    const stream = await system.stream();
    const runs = [{ stream, durable: "d" }, { subjects: `${stream}.>` }].map((options) => ({
      options,
      checkpoint: scratchFolder(),
    }));
    for (const [i, { options, checkpoint }] of runs.entries()) {
      await start(options, checkpoint);
      await subscribed(checkpoint);
      await spark.run(`waiting_${i} = waiting`);
    }
    await system.fill(stream, 100);
    await spark.run("until(lambda: waiting_0.is_set() and waiting_1.is_set())");
    await spark.driver.child.kill();
    await system.fill(stream, 100, { from: 101 });
    await spark.restart();
    for (const { options, checkpoint } of runs) {
      await start(options, checkpoint);
      expect(await finish(200)).toEqual(range(1, 200));
    }
    expect((await system.consumer(stream, "d")).num_ack_pending).toBe(0);
  });

  test("when the bridge dies too, a durable neither loses nor repeats, and core NATS reports the loss", async () => {
    const stream = await system.filled(100);
    const [durable, core] = [scratchFolder(), scratchFolder()];
    await start({ subjects: "lost" }, core);
    await subscribed(core);
    await spark.run("core_query = query");
    await start({ stream, durable: "d", ackWait: "2s" }, durable);
    await blocked();
    await system.bridge.restart();
    expect(await finish(100)).toEqual(range(1, 100));
    await expect(spark.run("core_query.awaitTermination(60)")).rejects.toThrow(/expired or its bridge stopped/);
  });
});
