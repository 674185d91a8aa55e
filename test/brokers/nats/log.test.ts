import { randomBytes } from "node:crypto";
import { deflateSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { formatTime, tryParseTime } from "../../../src/parsing/time.js";
import { collect, expectFailure, listen, range, rawHeaders, SERVERS, useSystem } from "../../support/system.js";

const { seek, advance, split, read } = ReadService.method;
const sequences = (messages) => messages.map(({ sequence }) => Number(sequence));

describe.each(SERVERS)("a log on nats-server %s", (version) => {
  const system = useSystem({ version });
  const readAll = async (options) => sequences(await collect(system.sdk.read(options)));
  const plan = (source) => system.rpc.call(seek, { source, end: { at: { case: "text", value: "latest" } } });
  const storedTime = async (stream, seq) => (await system.jsm.streams.getMessage(stream, { seq })).smr.message.time;

  test("reads every message in order, and leaves no consumer behind", async () => {
    const stream = await system.filled(30_000);
    expect(await system.texts(stream)).toEqual(range(1, 30_000).map(String));
    await until(async () => (await system.state(stream)).consumer_count === 0);
    expect(await readAll({ stream: await system.stream() })).toEqual([]);
  });

  test("starts and ends at every kind of position", async () => {
    const stream = await system.filled(20);
    const time = await storedTime(stream, 8);
    expect(await readAll({ stream, from: 5, to: 8n })).toEqual([5, 6, 7]);
    expect(await readAll({ stream, from: 19, to: 999 })).toEqual([19, 20]);
    expect(await readAll({ stream, from: "latest" })).toEqual([]);
    expect(await readAll({ stream, from: "last" })).toEqual([20]);
    expect(await readAll({ stream, from: "last", subjects: `${stream}.3,${stream}.5` })).toEqual([15]);
    expect(await readAll({ stream, from: time })).toEqual(range(8, 20));
    expect(await readAll({ stream, to: formatTime(tryParseTime(time) + 1n) })).toEqual(range(1, 8));
    expect(await readAll({ stream, from: "1h" })).toEqual(range(1, 20));
    expect(await readAll({ stream, from: new Date(Date.now() + 60_000) })).toEqual([]);
    await expectFailure(system.sdk.read({ stream, from: 22 }), "POSITION_OUT_OF_RANGE", /ends at sequence 20/);
    await expectFailure(system.sdk.read({ stream, from: 9, to: 3 }), "INVALID_POSITION", /before the start/);
  });

  test.each(["", "progress"])(
    "waits for a start beyond the end if asked to, with the durable '%s'",
    async (durable) => {
      const stream = await system.filled(2);
      const request = {
        source: { stream, durable },
        start: { at: { case: "sequence", value: 5n } },
        waitForStart: true,
      };
      let asked = 0;
      const watch = system.nc.subscribe(`$JS.API.STREAM.INFO.${stream}`, { callback: () => asked++ });
      await system.nc.flush();
      const first = (async () => {
        for await (const { messages } of system.rpc.stream(ReadService.method.subscribe, request))
          if (messages.length > 0) return messages[0].sequence;
      })();
      await Promise.race([first, until(() => asked >= 4, "the bridge to look at the stream again")]);
      watch.unsubscribe();
      await system.fill(stream, 4, { from: 3 });
      expect(await first).toBe(5n);
    },
  );

  test("filters by one, several or overlapping subjects", async () => {
    const stream = await system.stream();
    const subjects = ["a.x", "a.y", "b.x", "b.y"];
    await system.fill(stream, 8, { subject: (i) => `${stream}.${subjects[(i - 1) % 4]}` });
    const matching = (...filters) => readAll({ stream, subjects: filters.map((filter) => `${stream}.${filter}`) });
    expect(await matching("a.*")).toEqual([1, 2, 5, 6]);
    expect(await matching("a.x", "b.y")).toEqual([1, 4, 5, 8]);
    expect(await matching("a.*", "*.x", "a.x")).toEqual([1, 2, 3, 5, 6, 7]);
    expect(await readAll({ stream, subjects: "*.b.x" })).toEqual([3, 7]);
    await expectFailure(system.sdk.read({ stream, subjects: "other.>" }), "SUBJECT_NOT_IN_STREAM", /other\.>/);
  });

  test("a filtered range whose last sequence does not match ends without a time-out", async () => {
    const stream = await system.filled(1005);
    const source = { stream, subjects: [`${stream}.1`] };
    // The raw call is not retried, so a time-out inside the bridge would fail it.
    const { start, end } = await plan(source);
    const responses = [];
    for await (const response of system.rpc.stream(read, { source, range: { start, end } })) responses.push(response);
    expect(responses.flatMap(({ messages }) => messages)).toHaveLength(101);
    expect(responses.at(-1).cursor).toEqual(end);
    expect(await readAll({ stream, subjects: `${stream}.none` })).toEqual([]);
  });

  test("advances within limits, stands still when idle, and splits without overlap", async () => {
    const stream = await system.filled(2500);
    const source = { stream };
    const { start } = await system.rpc.call(seek, { source });
    const first = await system.rpc.call(advance, { source, start, maxMessages: 1000n });
    expect(first.lag).toBe(1500n);
    expect((await system.rpc.call(advance, { source, start, maxBytes: 1n })).lag).toBe(2499n);
    const { splits } = await system.rpc.call(split, { source, range: { start, end: first.end }, minSplits: 7 });
    const pieces = await Promise.all(splits.map((piece) => collect(system.rpc.stream(read, { source, range: piece }))));
    expect([splits.length, sequences(pieces.flat())]).toEqual([7, range(1, 1000)]);
    const rest = await system.rpc.call(advance, { source, start: first.end });
    expect((await system.rpc.call(advance, { source, start: rest.end })).end).toEqual(rest.end);
    expect((await plan(source)).end).toEqual(rest.end);
  });

  test("a limit counts from the first match, so a rare subject is reached in one step", async () => {
    const stream = await system.filled(1000);
    await system.fill(stream, 1, { subject: () => `${stream}.rare` });
    const source = { stream, subjects: [`${stream}.rare`] };
    const { start } = await system.rpc.call(seek, { source });
    expect((await system.rpc.call(advance, { source, start, maxMessages: 10n })).lag).toBe(0n);
  });

  test("a purge inside a planned range fails naming it, or is counted", async () => {
    const stream = await system.filled(1000);
    const { start, end } = await plan({ stream });
    await system.jsm.streams.purge(stream, { seq: 401 });
    await expectFailure(
      system.rpc.stream(read, { source: { stream }, range: { start, end } }),
      "DATA_LOSS",
      /sequences 1 to 400/,
    );
    await expectFailure(system.rpc.call(advance, { source: { stream }, start }), "DATA_LOSS", /sequences 1 to 400/);
    const batches = [];
    for await (const batch of system.sdk.read({ stream, resume: start.token, failOnDataLoss: false }))
      batches.push(batch);
    expect(sequences(batches.flatMap(({ messages }) => messages))).toEqual(range(401, 1000));
    expect(batches.reduce((sum, { lost }) => sum + lost, 0)).toBe(400);
  });

  test("a purge in mid-read is noticed, after the messages before it", async () => {
    const stream = await system.stream();
    await system.fill(stream, 4000, { payload: () => Buffer.alloc(16_384) });
    const seen = [];
    const reading = async () => {
      for await (const batch of system.sdk.read({ stream })) {
        if (seen.length === 0) await system.jsm.streams.purge(stream, { seq: 3990 });
        seen.push(...sequences(batch.messages));
      }
    };
    const { message } = await expectFailure(reading(), "DATA_LOSS");
    expect(seen).toEqual(range(1, seen.length));
    expect(message).toContain(`sequences ${seen.length + 1} to 3989`);
  });

  test("deleted messages inside a stream are gaps, not losses", async () => {
    const stream = await system.filled(10);
    for (const seq of [4, 10]) await system.jsm.streams.deleteMessage(stream, seq);
    let gaps = 0;
    for await (const batch of system.sdk.read({ stream })) gaps += batch.gaps;
    expect([gaps, await readAll({ stream })]).toEqual([2, [1, 2, 3, 5, 6, 7, 8, 9]]);
  });

  test("earliest works on a stream whose limit removes messages all the time", async () => {
    const stream = await system.filled(150, { config: { max_msgs: 100 } });
    const { start } = await plan({ stream });
    await system.fill(stream, 10, { from: 151 });
    expect(await readAll({ stream, resume: start.token })).toEqual(range(61, 160));
    await expectFailure(system.sdk.read({ stream, from: 51 }), "DATA_LOSS");
  });

  test.each([10, 1500])("a stream re-created with %i messages is detected", async (count) => {
    const stream = await system.filled(1000);
    const { end } = await plan({ stream });
    await system.jsm.streams.delete(stream);
    await system.filled(count, { config: { name: stream } });
    await expectFailure(system.rpc.call(advance, { source: { stream }, start: end }), "DATA_LOSS", /re-created/);
    expect(await readAll({ stream, resume: end.token, failOnDataLoss: false })).toEqual(range(1, count));
  });

  test("a cursor survives restarts and updates of the same stream", async () => {
    const stream = await system.filled(10);
    const { end } = await plan({ stream });
    for (const max_msgs of [1000, 2000]) {
      await system.restartNats();
      await system.jsm.streams.update(stream, { max_msgs });
    }
    await system.fill(stream, 2, { from: 11 });
    expect(await readAll({ stream, resume: end.token })).toEqual([11, 12]);
  });

  test("subscribe replays, follows, and resumes through a restart with no gap or repeat", async () => {
    const stream = await system.filled(500);
    const listener = listen(system.sdk, { stream, limit: 1500 });
    await system.fill(stream, 500, { from: 501 });
    await until(() => listener.values.length === 1000);
    await system.restartNats();
    await system.fill(stream, 600, { from: 1001 });
    await listener.done;
    expect(listener.values).toEqual(range(1, 1500).map(String));
  });

  test.each(["workqueue", "interest"])("a %s stream is not read without a durable", async (retention) => {
    const stream = await system.stream({ retention });
    await expectFailure(system.sdk.read({ stream }), "DURABLE_REQUIRED", /Name a durable/);
  });

  test("odd headers and empty payloads arrive, and legal ones survive a write back", async () => {
    const [stream, copy] = [await system.stream(), await system.stream()];
    const sent = [undefined, ["A: 1", "A: 2"], ["Empty:"], ["case: x", "CASE: ü"], ["Has space: v"]];
    for (const lines of sent) await system.nc.request(`${stream}.h`, "", { headers: lines && rawHeaders(...lines) });
    const messages = await collect(system.sdk.read({ stream }));
    const expected = [{}, { A: ["1", "2"] }, { Empty: [""] }, { case: ["x"], CASE: ["ü"] }, { "Has space": ["v"] }];
    expect(messages.map(({ headers, value }) => [headers, value.length])).toEqual(
      expected.map((headers) => [headers, 0]),
    );
    const options = { stream: copy, subjects: `${stream}.=>${copy}.` };
    await system.sdk.publish(messages.slice(0, 4), options);
    expect((await collect(system.sdk.read({ stream: copy }))).map(({ headers }) => headers)).toEqual(
      expected.slice(0, 4),
    );
    await expectFailure(system.sdk.publish(messages.slice(4), options), "INVALID_HEADER", /"Has space"/);
  });

  test("timestamps equal the server's to the nanosecond", async () => {
    const stream = await system.filled(1000);
    const messages = await collect(system.sdk.read({ stream }));
    const stored = await Promise.all(range(1, 1000).map((seq) => storedTime(stream, seq)));
    expect(messages.map(({ timestampNanos }) => timestampNanos)).toEqual(stored.map(tryParseTime));
  });

  test("a corrupt zlib payload among 100 good ones follows the mode and is named", async () => {
    const stream = await system.stream();
    await system.fill(stream, 101, { payload: (i) => (i === 51 ? "junk" : deflateSync(String(i))) });
    const options = { stream, codec: "string", compression: "zlib" };
    const good = range(1, 101)
      .filter((i) => i !== 51)
      .map(String);
    const before = [];
    const failing = async () => {
      for await (const batch of system.sdk.read(options)) before.push(...batch.messages);
    };
    await expectFailure(failing(), "MALFORMED_PAYLOAD", new RegExp(`Message 51 on "${stream}.1".*zlib`));
    expect(before).toHaveLength(50);
    expect(await system.texts(stream, { ...options, mode: "DROPMALFORMED" })).toEqual(good);
    const kept = await collect(system.sdk.read({ ...options, mode: "PERMISSIVE" }));
    expect(kept[50]).toMatchObject({
      value: undefined,
      malformed: { error: expect.stringContaining("Message 51"), payload: Buffer.from("junk") },
    });
  });

  test("a 6 MiB message passes both ways on default settings", async () => {
    const stream = await system.stream();
    const values = [Buffer.from("before"), randomBytes(6 << 20), randomBytes(6 << 20), Buffer.from("after")];
    await system.sdk.publish(
      values.map((value) => ({ subject: `${stream}.big`, value })),
      { stream },
    );
    for (const batches of [system.sdk.read({ stream }), system.sdk.subscribe({ stream, durable: "big", limit: 4 })]) {
      expect((await collect(batches)).map(({ value }, i) => values[i].equals(value))).toEqual([true, true, true, true]);
    }
  });
});
