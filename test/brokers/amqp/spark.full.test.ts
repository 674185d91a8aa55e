import { join } from "node:path";
import rhea from "rhea";
import { describe, expect, test } from "vitest";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { nodeWheel } from "../../../scripts/rig/node-versions.js";
import { submit } from "../../../scripts/rig/spark.js";
import { ROOT } from "../../../scripts/rig/tools.js";
import { texts, useAmqp } from "../../support/amqp.js";
import { SPARK_LINES, useJobs } from "../../support/spark.js";
import { collect, range, sorted } from "../../support/system.js";

describe.each(SPARK_LINES)("AMQP on Spark %s", (line) => {
  const system = useAmqp();
  // One line takes deliveries settled, and the other accepts them once they are in the write-ahead log.
  const conf = { "spark.streaming.receiver.writeAheadLog.enable": String(line === "4") };
  const { spark, call, gathered } = useJobs(line, system, { master: "local[9]", conf });
  const take = async (address, limit, codec = "string") =>
    (await collect(system.sdk.subscribe({ address, limit, codec }))).map(({ value }) => value);

  test("10,000 rows go to an address, and an uncached foreachBatch reads the same rows each time", async () => {
    const address = await system.filled([]);
    const batches = await spark.run(
      `write(spark.range(1, 10001).selectExpr("int(id) AS value"), address=address)
batches = []
handle = lambda frame, _: batches.append([frame.count(), column(frame, "value"), column(frame, "value")])
drain(each_batch(read_stream(address=address, codec="int"), handle, checkpoint))
batches`,
      { address, checkpoint: scratchFolder() },
    );
    for (const [count, first, second] of batches) expect([first.length, first]).toEqual([count, second]);
    expect(sorted(batches.flatMap(([, values]) => values))).toEqual(range(1, 10_000));
    expect(await take(await system.filled(texts(["marker"]), address), 1)).toEqual(["marker"]);
  });

  test("PySpark gets the whole message as JSON", async () => {
    const address = await system.filled([{ subject: "s", body: { a: 1 } }]);
    const code = `seen = []
frame = read_stream(address=address, amqpFormat="json", codec="string")
drain(each_batch(frame, lambda frame, _: seen.extend(rows(frame)), checkpoint))
seen`;
    expect(await spark.run(code, { address, checkpoint: scratchFolder() })).toMatchObject([
      {
        subject: "s",
        value: '{"properties":{"subject":"s"},"body":{"type":"amqpValue","section":{"a":1}}}',
        jetstream: null,
      },
    ]);
  });

  test("includeAmqp adds a column with the properties and annotations", async () => {
    const message = { message_id: 7, content_type: "text/plain", creation_time: new Date(1_700_000_000_123) };
    const address = await system.filled([{ ...message, message_annotations: { "x-opt-a": [1, "b"] }, body: "x" }]);
    const code = `seen = []
frame = read_stream(address=address, includeAmqp=True).selectExpr("amqp.*", "unix_millis(amqp.creationTime) AS millis")
drain(each_batch(frame, lambda frame, _: seen.extend(rows(frame)), checkpoint))
[seen, "amqp" in read_stream(address=address).columns]`;
    expect(await spark.run(code, { address, checkpoint: scratchFolder() })).toMatchObject([
      [
        {
          messageId: "7",
          contentType: "text/plain",
          millis: 1_700_000_000_123,
          replyTo: null,
          annotations: { "x-opt-a": '[1,"b"]' },
        },
      ],
      false,
    ]);
  });

  test("AMQPUtils gives bodies, JSON and a converter's values, to Java and to Scala", async () => {
    const { message, types } = rhea;
    const largest = types.wrap_ulong(Buffer.alloc(8, 255));
    const bodies = ["hi", 7, true, message.data_section(Buffer.of(1, 2)), message.sequence_section([1.5, "a"])].map(
      (body) => ({ body }),
    );
    const addresses = [
      await system.filled(bodies.slice(0, 3)),
      await system.filled([{ message_id: "1", body: "hi" }]),
      await system.filled(bodies),
      await system.filled([{ body: "dropped" }, { application_properties: { n: largest }, body: "" }]),
    ];
    await call("open");
    await call("checkpoint", scratchFolder());
    await call("amqp", system.artemis.port, addresses);
    await call(
      "ScalaJobs.amqp",
      system.artemis.port,
      await system.filled([{ body: 1 }]),
      await system.filled([{ body: 1 }, { body: "kept" }]),
    );
    await call("start");
    expect(await gathered({ text: 3, json: 1, body: 5, own: 1, scalaJson: 1, scalaOwn: 1 })).toEqual({
      text: ["hi", "7", "true"],
      json: ['{"properties":{"messageId":"1"},"body":{"type":"amqpValue","section":"hi"}}'],
      body: ["hi", "7", "true", "[1, 2]", "[1.5, a]"],
      own: ["18446744073709551615"],
      scalaJson: ['{"properties":{},"body":{"type":"amqpValue","section":1}}'],
      scalaOwn: ["kept"],
    });
    await call("stop");
    expect(await take(await system.filled(texts(["marker"]), addresses[0]), 1)).toEqual(["marker"]);
  });

  test("jobs for the old connector get its converters and Proton's getters, in Java and in Scala", async () => {
    const data = (text) => ({ body: rhea.message.data_section(Buffer.from(text)) });
    const sequence = { body: rhea.message.sequence_section([1.5, "a"]) };
    const whole = {
      ...{ message_id: "m", correlation_id: 7, user_id: Buffer.from("u"), subject: "s", reply_to: "r" },
      ...{ content_type: "text/plain", content_encoding: "gzip", group_id: "g", group_sequence: 3 },
      ...{ creation_time: new Date(1000), absolute_expiry_time: new Date(4e12), reply_to_group_id: "h", to: "own" },
      ...{ application_properties: { n: 5 }, message_annotations: { "x-opt-a": "b" }, body: "" },
    };
    const mixed = [data("dropped"), sequence, { body: "kept" }];
    const own = [data("é"), sequence, { body: Buffer.of(65, 0) }, { subject: "json", body: 1 }, whole];
    const addresses = (...lists) => Promise.all(lists.map((messages) => system.filled(messages)));
    const java = [...(await addresses(mixed, [{ body: "hi" }])), await system.filled(own, "own")];
    const scala = await addresses([data("20"), sequence, { body: "21" }], mixed, mixed, [data("a")]);
    await call("open");
    await call("checkpoint", scratchFolder());
    await call("AmqpJavaJob.streams", system.artemis.port, java);
    await call("AmqpScalaJob.streams", system.artemis.port, scala);
    await call("start");
    const expected = {
      javaBodies: ["KEPT"],
      javaDefault: ['{"properties":{},"body":{"type":"amqpValue","section":"hi"}}'],
      javaOwn: [
        ...["data é 2", "sequence [1.5, a]", "value A\\x00"].map((body) => `[${body}, null, null, null, 0, 0]`),
        '{"properties":{"subject":"json"},"body":{"type":"amqpValue","section":1}}',
        "[m, 7, u, own, s, r, text/plain, gzip, 1000, 4000000000000, g, 3, h, 5, b, false]",
      ],
      scalaOwn: ["21", "22"],
      scalaDefault: ["kept"],
      scalaBodies: ["kept"],
      scalaJson: ['{"properties":{},"body":{"type":"data","section":"YQ=="}}'],
    };
    const counts = Object.fromEntries(Object.entries(expected).map(([name, items]) => [name, items.length]));
    const items = await gathered(counts);
    await call("stop");
    expect(items).toEqual(expected);
  });

  test("a Python job for the old connector gets a DStream of JSON", async () => {
    const variables = {
      paths: [join(ROOT, "python"), await nodeWheel()],
      place: ["127.0.0.1", system.artemis.port, await system.filled(texts(["é"]))],
      checkpoint: scratchFolder(),
    };
    const code = `sys.dont_write_bytecode = True
sys.path += paths
from nats_spark_bridge.amqp import AMQPUtils
from pyspark.streaming import StreamingContext
ssc = StreamingContext(spark.sparkContext, 0.4)
ssc.checkpoint(checkpoint)
seen = []
AMQPUtils.createStream(ssc, *place).map(json.loads).foreachRDD(lambda rdd: seen.extend(rdd.collect()))
ssc.start()
until(lambda: seen)
ssc.stop(stopSparkContext=False)
seen`;
    expect(await spark.run(code, variables)).toEqual([{ properties: {}, body: { type: "amqpValue", section: "é" } }]);
  });

  test("a driver killed in mid-batch leaves its deliveries for the restarted job", async () => {
    const variables = { address: await system.filled(texts(range(1, 100))), checkpoint: scratchFolder() };
    const query = (handle) => `seen = []
query = each_batch(read_stream(address=address, codec="string"), lambda frame, _: ${handle}, checkpoint).start()`;
    await spark.run(
      `${query('seen.extend(column(frame, "value")) or (seen and time.sleep(600))')}\nuntil(lambda: seen, query)`,
      variables,
    );
    await spark.restart();
    const code = `${query('seen.extend(column(frame, "value"))')}\nuntil(lambda: len(seen) >= 100, query)\nquery.stop()\nseen`;
    expect(sorted(await spark.run(code, variables))).toEqual(range(1, 100));
  });

  test("the temperature example prints the maximum, under spark-submit", async () => {
    await system.filled([{ body: 19 }, { body: "23.5" }, { body: 21.25 }], "temperature");
    const job = await submit(line, ["examples/temperature.py", scratchFolder()], {
      conf: { "spark.nats.bridge": system.bridge.address },
    });
    expect((await job.waitFor(/highest so far: (2\d\.\d+)/, 180_000))[1]).toBe("23.5");
    await job.kill();
  });
});
