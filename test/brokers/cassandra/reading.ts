import { expect, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { collect, expectFailure, fixture, jsonLines, listen, range } from "../../support/system.js";
import { blobOf, EPOCH, encode } from "./tables.js";

const { seek, split, read, advance } = ReadService.method;
const text = (value) => ({ at: { case: "text", value } });
export const sequencesOf = (messages) => messages.map(({ sequence }) => Number(sequence));

export function readingSuite(rig) {
  const { system } = rig;
  const sequences = async (log, options) =>
    sequencesOf(await collect(system.sdk.read({ eventLog: log.id, ...options })));
  const orders = { id: "orders" };

  test("gives each event with what Eventuate stored, and its gaps are no loss", async () => {
    const batches = [];
    for await (const batch of system.sdk.read({ eventLog: "Orders", codec: "string" })) batches.push(batch);
    const messages = await collect(batches);
    expect(sequencesOf(messages)).toEqual([...range(1, 8), ...range(11, 23), ...range(31, 38)]);
    expect(batches.filter(({ lost, gaps }) => lost + gaps > 0)).toEqual([]);
    expect(messages[0].event.emitterAggregateId).toBeUndefined();
    expect(messages[1]).toEqual({
      subject: "Orders",
      value: "e2",
      headers: {},
      sequence: 2n,
      timestampNanos: BigInt(EPOCH + 2) * 1_000_000n,
      event: {
        emitterId: "émetteur",
        emitterAggregateId: "order-2",
        processId: "A",
        vectorTime: { A: 2n, B: 2n ** 60n + 1n },
        serializerId: 20,
        manifest: "Placed",
      },
    });
  });

  test("starts and ends at every position but a time", async () => {
    expect(await sequences(orders, { from: 9, to: 13 })).toEqual([11, 12]);
    expect(await sequences(orders, { from: 23, to: 30 })).toEqual([23]);
    expect(await sequences(orders, { from: 37, to: 1000 })).toEqual([37, 38]);
    expect(await sequences(orders, { from: "last" })).toEqual([38]);
    for (const nothing of [{ from: "latest" }, { from: 39 }, { from: 25, to: 28 }])
      expect(await sequences(orders, nothing)).toEqual([]);
    await expectFailure(sequences(orders, { from: 40 }), "POSITION_OUT_OF_RANGE", /ends at sequence 38/);
    await expectFailure(sequences(orders, { from: 5, to: 2 }), "INVALID_POSITION", /Swap/);
    for (const time of [{ from: "30m" }, { to: new Date() }])
      await expectFailure(sequences(orders, time), "INVALID_POSITION", /filter on the timestamp/);
  });

  test("splits by partition, and advances by events up to a horizon", async () => {
    const source = { eventLog: "orders" };
    const whole = await system.rpc.call(seek, { source, end: text("latest"), wantEstimate: true });
    const held = async ({ start, end }) =>
      sequencesOf(await collect(system.rpc.stream(read, { source, range: { start, end } })));
    const pieces = async (hints) =>
      Promise.all(
        (await system.rpc.call(split, { source, range: { start: whole.start, end: whole.end }, ...hints })).splits.map(
          held,
        ),
      );
    expect(whole.estimate.messages).toBe(29n);
    expect(await pieces({ parallelism: 8 })).toEqual([range(1, 8), range(11, 20), range(21, 23), range(31, 38)]);
    const many = await pieces({ minSplits: 7 });
    expect([many.length, many.flat()]).toEqual([7, rig.orders.sequences]);
    const first = await system.rpc.call(advance, { source, start: whole.start, maxMessages: 10n });
    expect([await held({ start: whole.start, end: first.end }), first.lag]).toEqual([[...range(1, 8), 11, 12], 19n]);
    const horizon = { case: "until", value: first.end };
    for (const start of [whole.start, first.end])
      expect((await system.rpc.call(advance, { source, start, horizon })).end).toEqual(first.end);
    expect((await system.rpc.call(advance, { source, start: whole.end })).end).toEqual(whole.end);
  });

  test("pages through Eventuate's own partition size, and through large events", async () => {
    const log = await rig.tables.log([], { size: 131_072 });
    log.clock = 129_000;
    await log.write(500, 500, 500, 500, 500);
    log.blobOf = (sequence) => blobOf(sequence, "x".repeat(300_000));
    await log.write(20, 20);
    expect(await sequences(log)).toEqual(log.sequences);
  });

  test("follows from an empty table, into the next partition and beyond empty ones", async () => {
    const log = await rig.tables.log();
    const listener = listen(system.sdk, { eventLog: log.id });
    await listener.ready;
    const caughtUp = () => until(() => listener.values.length >= log.sequences.length, "the events", 120_000);
    for (const writes of [[7], [2, 4], [6, 10, 9, 3], Array(60).fill(3)]) {
      await log.write(...writes);
      await caughtUp();
    }
    // As after Eventuate's disaster recovery, which moves the clock on.
    log.clock += 35;
    await log.write(2, 10);
    expect(await sequences(log)).toEqual(log.sequences);
    await caughtUp();
    await listener.stop();
    expect([sequencesOf(listener.messages), listener.lost]).toEqual([log.sequences, 0]);
  });

  test("resumes from a stored cursor, of this log alone", async () => {
    const { afterSequence12 } = fixture("cassandra-1/cursors.json");
    let cursor = "";
    for await (const batch of system.sdk.subscribe({ eventLog: "orders", limit: 10, batchSize: 3 }))
      cursor = batch.cursor;
    expect(cursor).toBe(afterSequence12);
    expect(await sequences(orders, { resume: afterSequence12 })).toEqual(rig.orders.sequences.slice(10));
    await expectFailure(sequences(await rig.tables.log([1]), { resume: cursor }), "INVALID_CURSOR", /log_orders/);
  });

  test("leaves a blob that is no event to the mode", async () => {
    const log = await rig.tables.log([1]);
    const bad = [
      blobOf(2).subarray(0, 9),
      Buffer.from("plain text"),
      encode({ 2: "no payload" }),
      encode({ 1: "", 5: -1 }),
    ];
    await log.put(
      0,
      [...bad, encode({ 1: "" })].map((blob, i) => [i + 2, blob]),
    );
    await expectFailure(sequences(log), "MALFORMED_PAYLOAD", /Message 2 .* not an Eventuate event/);
    expect(await sequences(log, { mode: "DROPMALFORMED" })).toEqual([1, 6]);
    const kept = await collect(system.sdk.read({ eventLog: log.id, mode: "PERMISSIVE" }));
    expect(kept.flatMap(({ malformed }) => (malformed ? [malformed.payload] : []))).toEqual(bad);
  });

  test("refuses bad names, other tables, other sources' options and publishing", async () => {
    for (const name of ["eventLog", "keyspace", "tablePrefix"])
      for (const value of ['a"; DROP TABLE b', "a.b", "a\n", "é", "a".repeat(151)])
        await expectFailure(sequences(orders, { [name]: value }), "INVALID_OPTION", new RegExp(`${name} .* letters`));
    await rig.tables.run("CREATE TABLE eventuate.log_other (partition_nr bigint PRIMARY KEY, clock blob)");
    for (const options of [{ eventLog: "missing" }, { keyspace: "missing" }, { eventLog: "other" }])
      await expectFailure(sequences(orders, options), "STREAM_NOT_FOUND", /Check eventLog, keyspace and tablePrefix/);
    for (const options of [
      { stream: "S" },
      { subjects: "a" },
      { natsUrl: "localhost" },
      { jetstreamDomain: "d" },
      { consistency: "ONE" },
    ])
      await expectFailure(sequences(orders, options), "INVALID_OPTION");
    await expectFailure(system.sdk.read({ stream: "S", keyspace: "k" }), "INVALID_OPTION", /keyspace.* does not apply/);
    await expectFailure(system.sdk.publish([], { eventLog: "orders" }), "INVALID_OPTION", /can only be read/);
  });

  test("works from the command line, whose lines can be published", async () => {
    const stream = await system.stream({ subjects: ["copy"] });
    const [printed, doctor, refused] = await Promise.all([
      system.cli(["read", "--event-log", "orders", "--from", "last", "--codec", "string", "--consistency", "all"]),
      system.cli(["doctor", "--event-log", "orders"]),
      system.cli(["publish", "--event-log", "orders"]),
    ]);
    expect(jsonLines(printed.stdout)).toMatchObject([
      {
        value: "e38",
        sequence: "38",
        event: { emitterAggregateId: "order-38", vectorTime: { B: "1152921504606846977" } },
      },
    ]);
    expect(doctor.stdout).toMatch(/ok +cassandra .*"5\.0.*\nok +event log .* 1 to 38 in 4 partitions/);
    expect(refused.stderr).toMatch(/can only be read/);
    await system.cli(
      ["publish", "--stream", stream, "--codec", "string", "--subjects", "orders=>copy"],
      printed.stdout,
    );
    expect(await system.texts(stream)).toEqual(["e38"]);
  });
}
