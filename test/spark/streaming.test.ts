import { existsSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { until } from "../../scripts/rig/until.js";
import { currentTier } from "../../scripts/tier.js";
import { SPARK_LINES, useSpark } from "../support/spark.js";
import { collect, range, sorted, useSystem } from "../support/system.js";

/** Runs a query over what is available, and returns each batch's values. */
const DRAIN = `batches = []
query = drain(each_batch(read_stream(codec="string", **options), lambda frame, _: batches.append(column(frame, "int(value)")), checkpoint))
[batch for batch in batches if batch]`;

describe.each(SPARK_LINES)("streaming a log on Spark %s", (line) => {
  const system = useSystem();
  const spark = useSpark(line, system, { master: "local[2,3]" });
  const drain = (options, checkpoint) => spark.run(DRAIN, { options, checkpoint });

  test("a driver killed in mid-batch gives each sequence once, and misses nothing after a start at latest", async () => {
    const [stream, late] = [await system.filled(10_000), await system.filled(5)];
    const variables = { stream, late, folder: scratchFolder() };
    const queries = `import os
def to_files(name, frame, stall_at):
    def pass_or_stall(sequence):
        if sequence == stall_at:
            open(f"{folder}/{name}-stalled", "w").close()
            __import__("time").sleep(600)
        return sequence
    frame = frame.select(F.udf(pass_or_stall, "long")("sequence").alias("sequence")) if stall_at else frame.select("sequence")
    return frame.writeStream.format("json").option("path", f"{folder}/{name}").option("checkpointLocation", f"{folder}/{name}-checkpoint")
whole = read_stream(stream=stream, maxMessagesPerTrigger=2500)
latest = read_stream(stream=late, startingPosition="latest")
`;
    await spark.run(
      `${queries}
to_files("whole", whole, 6000).start()
each_batch(latest, lambda *_: time.sleep(600), f"{folder}/latest-checkpoint").start()`,
      variables,
    );
    await until(
      () => ["whole-stalled", "latest-checkpoint/offsets/0"].every((name) => existsSync(join(variables.folder, name))),
      "both queries",
      120_000,
    );
    await spark.restart();
    await system.fill(late, 5, { from: 6 });
    const [whole, latest] = await spark.run(
      `${queries}
drain(to_files("whole", whole, None))
drain(to_files("latest", latest, None))
[column(spark.read.schema("sequence long").json(f"{folder}/{name}"), "sequence") for name in ("whole", "latest")]`,
      variables,
    );
    expect(sorted(whole)).toEqual(range(1, 10_000));
    expect(sorted(latest)).toEqual(range(6, 10));
  });

  test("AvailableNow takes the backlog in ten batches while a publisher runs, and the next run takes the rest", async () => {
    const stream = await system.filled(10_000);
    const checkpoint = scratchFolder();
    const options = { stream, maxMessagesPerTrigger: 1000 };
    const first = drain(options, checkpoint);
    await until(() => existsSync(join(checkpoint, "offsets/0")), "the first batch", 120_000);
    await system.fill(stream, 700, { from: 10_001 });
    expect(await first).toEqual(range(0, 9).map((batch) => range(batch * 1000 + 1, batch * 1000 + 1000)));
    const lags = await spark.run('[report["sources"][0]["metrics"]["lag"] for report in progress(query)]');
    expect([lags[0], lags.at(-1)]).toEqual(["9000", "700"]);
    expect(await drain(options, checkpoint)).toEqual([range(10_001, 10_700)]);
  });

  test("a byte limit bounds each batch", async () => {
    const stream = await system.stream();
    await system.fill(stream, 30, { payload: (i) => String(i).padStart(10_000) });
    expect(
      (await drain({ stream, maxBytesPerTrigger: "100KiB" }, scratchFolder())).map((batch) => batch.length),
    ).toEqual([10, 10, 10]);
  });

  test("a purge under a replayed batch fails naming the range, or gives 600 rows and a count", async () => {
    const stream = await system.filled(1000);
    const checkpoint = scratchFolder();
    await expect(
      spark.run("drain(each_batch(read_stream(stream=stream), lambda *_: 1 / 0, checkpoint))", { stream, checkpoint }),
    ).rejects.toThrow();
    await system.jsm.streams.purge(stream, { seq: 401 });
    await expect(drain({ stream }, checkpoint)).rejects.toThrow(/sequences 1 to 400/);
    expect(await drain({ stream, failOnDataLoss: false }, checkpoint)).toEqual([range(401, 1000)]);
    expect(await spark.run('progress(query)[-1]["sources"][0]["metrics"]["lostMessages"]')).toBe("400");
  });

  test.each([10, 1500])("a stream re-created with %i messages under a checkpoint is detected", async (count) => {
    const stream = await system.filled(1000);
    const checkpoint = scratchFolder();
    await drain({ stream }, checkpoint);
    await system.jsm.streams.delete(stream);
    await system.filled(count, { config: { name: stream } });
    await expect(drain({ stream }, checkpoint)).rejects.toThrow(/re-created/);
    expect(await drain({ stream, failOnDataLoss: false }, checkpoint)).toEqual([range(1, count)]);
  });

  test("a running query aggregates into a stream, and makes no batch or consumer while idle", async () => {
    const [stream, out] = [await system.filled(100), await system.stream()];
    await spark.run(
      `counts = read_stream(stream=stream).groupBy("subject").agg(F.count("*").alias("value"))
query = counts.writeStream.format("nats-bridge").outputMode("update").options(stream=out, subjects=f"{stream}=>{out}", checkpointLocation=checkpoint).start()
query.processAllAvailable()`,
      { stream, out, checkpoint: scratchFolder() },
    );
    await system.fill(stream, 1, { from: 101 });
    await until(async () => (await system.state(out)).messages === 11);
    await spark.run("query.processAllAvailable()");
    let created = 0;
    const watch = system.nc.subscribe(`$JS.API.CONSUMER.CREATE.${stream}.>`, { callback: () => created++ });
    await system.nc.flush();
    expect(
      await spark.run(
        'for _ in range(5): query.processAllAvailable()\nquery.stop()\n[query.exception(), progress(query)[-1]["batchId"] <= 2]',
      ),
    ).toEqual([null, true]);
    watch.unsubscribe();
    const messages = await collect(system.sdk.read({ stream: out, codec: "long" }));
    expect([created, messages.length, messages.at(-1).subject, messages.at(-1).value]).toEqual([
      0,
      11,
      `${out}.1`,
      11n,
    ]);
  });

  // The bridge's side of this does not depend on the Spark line, so the full length runs on one, in the full tier.
  const triggers = line === "4" && currentTier().full ? 200 : 20;
  test(`${triggers} triggers of 8 partitions, some tasks killed, keep consumers bounded and remove them`, async () => {
    const stream = await system.filled(triggers * 16);
    let most = 0;
    const sampling = setInterval(async () => {
      most = Math.max(most, (await system.state(stream)).consumer_count);
    }, 50);
    const counted = await spark.run(
      `counted = []
def handle(frame, batch):
    if batch % 10 == 0:
        try:
            frame.selectExpr("assert_true(sequence % 2 = 0)").collect()
        except Exception:
            pass
    counted.append(len(frame.select("sequence").collect()))
spark.sparkContext.setLogLevel("OFF")
drain(each_batch(read_stream(stream=stream, maxMessagesPerTrigger=16, minPartitions=8), handle, checkpoint))
counted`,
      { stream, checkpoint: scratchFolder() },
    );
    clearInterval(sampling);
    expect(counted).toEqual(Array(triggers).fill(16));
    expect(most).toBeLessThanOrEqual(8);
    await until(async () => (await system.state(stream)).consumer_count === 0);
  });
});
