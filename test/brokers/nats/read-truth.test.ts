import { once } from "node:events";
import { connect as dial } from "node:net";
import { describe, expect, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { collect, expectFailure, listen, range, SERVERS, useSystem, withSystem } from "../../support/system.js";

const { seek, read, advance } = ReadService.method;
const sequences = (messages) => messages.map(({ sequence }) => Number(sequence));
const at = (value) => ({ at: { case: "text", value } });

describe.each(SERVERS)("what a reader is told on nats-server %s", (version) => {
  const system = useSystem({ version });

  /** Follows a stream of 100 messages from its tip, and takes nothing while 5,000 large ones pass through it. */
  async function overrun(options) {
    const stream = await system.filled(150, { config: { max_msgs: 100 } });
    const seen = { delivered: 0, lost: 0, last: 0 };
    const subjects = options.filter && `${stream}.*`;
    let burst: Promise<void> | undefined;
    const onReady = () => void system.fill(stream, 1);
    for await (const batch of system.sdk.subscribe({
      stream,
      subjects,
      onReady,
      from: options.from,
      failOnDataLoss: options.fail,
    })) {
      seen.delivered += batch.length;
      seen.lost += batch.lost + batch.gaps;
      seen.last = Number(batch.messages.at(-1)?.sequence ?? seen.last);
      if (seen.last === 151) burst ??= system.fill(stream, 5000, { payload: () => Buffer.alloc(8192) });
      await burst;
      if (seen.last === 5151) return seen;
    }
  }

  test.each([{ from: "latest" }, { from: "earliest" }, { from: "latest", filter: true }])(
    "a follower that its stream's limits overran has lost data (%j)",
    async (options) => {
      await expectFailure(overrun(options), "DATA_LOSS", /limits or a purge/);
      const { delivered, lost } = await overrun({ ...options, fail: false });
      expect([delivered + lost, lost > 0]).toEqual([options.from === "latest" ? 5001 : 5101, true]);
    },
  );

  test.each([false, true])(
    "a burst past a follower that keeps up arrives, or is counted as lost (filter: %s)",
    async (filter) => {
      const stream = await system.stream({ max_msgs: 100, storage: "memory" });
      const listener = listen(system.sdk, { stream, subjects: filter ? `${stream}.*` : [], failOnDataLoss: false });
      await listener.ready;
      await system.fill(stream, 1);
      await until(() => listener.values.length === 1);
      for (const i of range(2, 20_000)) system.nc.publish(`${stream}.a`, String(i));
      await until(() => listener.values.at(-1) === "20000");
      await listener.stop();
      expect(listener.values.length + listener.lost).toBe(20_000);
    },
  );

  test("a follower of a rare subject loses nothing while others pass through a short stream", async () => {
    const stream = await system.stream({ max_msgs: 100 });
    const listener = listen(system.sdk, { stream, subjects: `${stream}.rare`, limit: 1 });
    await listener.ready;
    for (const round of range(1, 10)) {
      await system.fill(stream, 50);
      const delivered = async () => (await system.jsm.consumers.list(stream).next())[0]?.delivered.stream_seq;
      await until(async () => (await delivered()) === round * 50);
    }
    await system.nc.request(`${stream}.rare`, "found");
    await listener.done;
    expect([listener.values, listener.lost]).toEqual([["found"], 0]);
  });

  test("a follower of one key passes a backlog at the server, and is not failed by a busy key", async () => {
    const stream = await system.filled(600, {
      config: { max_msgs_per_subject: 600 },
      payload: () => Buffer.alloc(16_384),
    });
    await system.nc.request(`${stream}.mine`, "1");
    const listener = listen(system.sdk, { stream, subjects: `${stream}.mine`, from: "earliest", limit: 2 });
    await until(() => listener.values.length === 1);
    const consumers = () => system.jsm.consumers.list(stream).next();
    await until(async () => (await consumers()).some(({ config }) => !config.filter_subject));
    expect((await consumers()).every(({ delivered }) => delivered.consumer_seq <= 1)).toBe(true);
    await system.jsm.streams.purge(stream);
    await system.jsm.streams.update(stream, { max_msgs_per_subject: 1 });
    await system.fill(stream, 2000);
    await system.nc.request(`${stream}.mine`, "2");
    await listener.done;
    expect(listener.values).toEqual(["1", "2"]);
  });

  test("a purge fails a read from earliest, though limits had begun to trim the stream", async () => {
    const source = { stream: await system.filled(11, { config: { max_msgs: 10 } }) };
    const range = await system.rpc.call(seek, { source, start: at("earliest"), end: at("latest") });
    await system.jsm.streams.purge(source.stream);
    await expectFailure(system.rpc.stream(read, { source, range }), "DATA_LOSS");
  });

  test.each([{ max_msgs: 1 }, { max_msgs_per_subject: 1 }])("a filtered mirror with %j reads on", async (limit) => {
    const origin = await system.stream();
    const mirror = { name: origin, filter_subject: `${origin}.mine` };
    const stream = await system.stream({ subjects: [], mirror, ...limit });
    const listener = listen(system.sdk, { stream, limit: 3 });
    await listener.ready;
    for (const round of [1, 2, 3]) {
      await system.nc.request(`${origin}.other`, "");
      await system.nc.request(`${origin}.mine`, String(round));
      await Promise.race([listener.done, until(() => listener.values.length === round)]);
    }
    expect(listener.values).toEqual(["1", "2", "3"]);
  });

  test("a core reader is told of a time without a connection", async () => {
    const warnings = [];
    const sdk = connect(system.bridge.address, { onWarning: (text) => warnings.push(text) });
    const source = { subjects: ["a"] };
    const { start } = await system.rpc.call(seek, { source });
    let restart: Promise<void> | undefined;
    for await (const batch of sdk.subscribe({ subjects: "a", onReady: () => (restart = system.restartNats()) })) {
      expect(batch).toMatchObject({ length: 0, interruptions: 1 });
      break;
    }
    await restart;
    sdk.close();
    expect(warnings).toEqual([expect.stringMatching(/interrupted/)]);
    expect((await system.rpc.call(advance, { source, start })).losses.interruptions).toBe(1);
  });

  test("a pushed condition does not move the position last", async () => {
    const stream = await system.filled(5, {
      subject: (i) => `last.${i < 3 ? "a" : "b"}`,
      config: { subjects: ["last.*"] },
    });
    const source = { stream, narrowing: { subjects: ["last.a"] } };
    const between = async (start, end) =>
      sequences(
        await collect(
          system.rpc.stream(read, {
            source,
            range: await system.rpc.call(seek, { source, start: at(start), end: at(end) }),
          }),
        ),
      );
    expect([await between("earliest", "last"), await between("last", "latest")]).toEqual([[1, 2], []]);
  });

  test.each([{}, { durable: "d" }])("a start in the future delivers nothing from before it (%j)", async (options) => {
    const stream = await system.stream();
    await expectFailure(system.sdk.subscribe({ stream, ...options, from: "2099-01-01" }), "INVALID_POSITION", /ahead/);
    const from = new Date(Date.now() + 700);
    const listener = listen(system.sdk, { stream, ...options, from, limit: 1 });
    await until(() => system.fill(stream, 1).then(() => listener.messages.length > 0));
    expect(listener.messages[0].timestampNanos).toBeGreaterThanOrEqual(BigInt(from.getTime()) * 1_000_000n);
  });

  test("a count from 1970 is an error as a start, creates nothing, and is a warning as an end", async () => {
    const stream = await system.filled(3);
    const missing = { stream: "NEW", subjects: "new", createStream: true };
    for (const from of [1_700_000_000, 1_700_000_000_000, 1_700_000_000_000_000_000n]) {
      for (const source of [{ stream }, { stream, durable: "d" }, missing, { ...missing, durable: "d" }])
        await expectFailure(system.sdk.subscribe({ ...source, from }), "POSITION_OUT_OF_RANGE", /2023-11-14T22:13:20/);
    }
    await expectFailure(system.sdk.subscribe({ stream, durable: "d", from: 50 }), "POSITION_OUT_OF_RANGE");
    expect((await system.state(stream)).consumer_count).toBe(0);
    expect((await system.sdk.streams()).map(({ name }) => name)).not.toContain("NEW");
    const { stdout, stderr } = await system.cli(["read", "--stream", stream, "--to", "1700000000000"]);
    expect([stdout.split("\n").length, stderr]).toEqual([4, expect.stringMatching(/^warning: .*2023-11-14T22:13:20/)]);
  });

  test("a slow reader gets every message before a failure", async () => {
    const stream = await system.filled(30_001, { payload: (i) => (i > 30_000 ? Buffer.of(0xff) : "x".repeat(20)) });
    const failures = () => system.bridge.metric('natsbridge_errors_total{reason="MALFORMED_PAYLOAD"}');
    for (const [call, options] of [["read"], ["subscribe", { batchSize: 100 }]]) {
      const before = await failures();
      let count = 0;
      const reading = async () => {
        for await (const batch of system.sdk[call]({ stream, codec: "string", ...options })) {
          count += batch.length;
          await until(async () => (await failures()) > before);
        }
      };
      await expectFailure(reading(), "MALFORMED_PAYLOAD");
      expect(count).toBe(30_000);
    }
  });

  test("an empty mirror whose origin's first messages do not match reads on", async () => {
    const origin = await system.filled(10, { subject: () => "origin.other", config: { subjects: ["origin.*"] } });
    const stream = await system.stream({ subjects: [], mirror: { name: origin, filter_subject: "origin.mine" } });
    const { start } = await system.rpc.call(seek, { source: { stream } });
    const listener = listen(system.sdk, { stream, limit: 1 });
    await listener.ready;
    await system.nc.request("origin.mine", "first");
    await listener.done;
    expect([listener.values, listener.lost]).toEqual([["first"], 0]);
    expect(await system.texts(stream, { resume: start.token })).toEqual(["first"]);
  });

  test("a stream of advisories is an error that names the flag, and rows with it", async () => {
    const subject = "$JS.EVENT.ADVISORY.STREAM.CREATED.>";
    await system.stream({ name: "EVENTS", subjects: [subject] });
    await system.stream();
    await until(async () => (await system.state("EVENTS")).messages > 0);
    await expectFailure(system.sdk.read({ stream: "EVENTS" }), "RESERVED_SUBJECT", /--allow-reserved/);
    const opened = await system.replica("--allow-reserved", subject);
    expect((await collect(opened.sdk.read({ stream: "EVENTS" }))).length).toBeGreaterThan(0);
  });

  test("a delete marker is not malformed: it is counted, or kept without a value", async () => {
    const bucket = await system.nc.jetstream().views.kv("marks", { history: 5 });
    await bucket.put("a", Buffer.of(0, 0, 0, 7));
    await bucket.delete("a");
    const custom = { decode: (bytes) => bytes.readInt32BE() };
    for (const codec of ["int", custom]) {
      const outcome = async (mode) => {
        const batches = [];
        for await (const batch of system.sdk.read({ stream: "KV_marks", codec, mode })) batches.push(batch);
        const total = (key) => batches.reduce((sum, batch) => sum + batch[key], 0);
        return [
          batches.flatMap(({ messages }) => messages.map(({ value, malformed }) => malformed ?? value)),
          total("gaps"),
          total("malformed"),
        ];
      };
      expect([await outcome("FAILFAST"), await outcome("PERMISSIVE")]).toEqual([
        [[7], 1, 0],
        [[7, undefined], 0, 0],
      ]);
    }
  });

  test("a subject and headers that are not UTF-8 keep their bytes", async () => {
    const [stream, copy] = [await system.stream(), await system.stream()];
    const block = "NATS/1.0\r\nname:  caf\xe9\r\n\r\n";
    const socket = dial(system.nats.port, "127.0.0.1").resume();
    const frames = ["\xff", "plain"].map(
      (token) => `HPUB ${stream}.${token} ${block.length} ${block.length}\r\n${block}\r\n`,
    );
    socket.end(`CONNECT {"headers":true}\r\n${frames.join("")}`, "latin1");
    await once(socket, "close");
    await until(async () => (await system.state(stream)).messages === 2);
    for (const batches of [system.sdk.read({ stream }), system.sdk.subscribe({ stream, durable: "d", limit: 2 })])
      expect((await collect(batches))[0]).toMatchObject({
        subject: `${stream}.\udcff`,
        headers: { name: [" caf\udce9"] },
      });
    const { stdout } = await system.cli(["read", "--stream", stream, "--from", "2"]);
    await system.cli(["publish", "--stream", copy, "--subjects", `${stream}=>${copy}`], stdout);
    expect(
      Buffer.from((await system.jsm.streams.getMessage(copy, { seq: 1 })).smr.message.hdrs, "base64").toString(
        "latin1",
      ),
    ).toBe(block);
  });
});

test("32 reads of large messages share a connection with a core reader, and nothing is cut off", () =>
  withSystem({ config: "max_pending: 32MB" }, async (system) => {
    const stream = await system.filled(1000, { payload: () => Buffer.alloc(16_384) });
    const listener = listen(system.sdk, { subjects: "beside" });
    await listener.ready;
    let sent = 0;
    const ticking = setInterval(() => system.nc.publish("beside", String(++sent)), 2);
    const count = async () => {
      let total = 0;
      for await (const { length } of system.sdk.read({ stream })) total += length;
      return total;
    };
    const counts = await Promise.all(range(1, 32).map(count)).finally(() => clearInterval(ticking));
    expect(counts).toEqual(Array(32).fill(1000));
    expect(system.nats.child.stderr).not.toMatch(/Slow Consumer/i);
    await until(() => listener.values.length === sent);
    await listener.stop();
    await until(async () => (await system.state(stream)).consumer_count === 0);
  }));
