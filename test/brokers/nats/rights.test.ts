import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { describe, expect, onTestFinished, test } from "vitest";
import { NatsServer } from "../../../scripts/rig/nats.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith, expectMainJob, failures, numbered, numbersIn } from "../../support/main-job.js";
import { planner } from "../../support/planner.js";
import { expectFailure, listen, range, SERVERS } from "../../support/system.js";
import { tapTo } from "../../support/tcp.js";

const API = "$JS.API";
const DURABLE = [`${API}.CONSUMER.INFO.S.d`, `${API}.CONSUMER.MSG.NEXT.S.d`, "$JS.ACK.S.d.>"];
const place = { stream: "S", codec: "string" };

describe.each(SERVERS)("a user with few rights, on nats-server %s", (version) => {
  /** Stream S on s.>, with 1 to 20 on s.odd and s.even, and a bridge that logs in with these rights. */
  async function withRights(publish, { subscribe = ["_INBOX.>"], flags = [], stream = {} } = {}) {
    const permissions = JSON.stringify({ publish, subscribe });
    const users = `{ user: admin, password: a }, { user: u, password: u, permissions: ${permissions} }`;
    const nats = await NatsServer.start({ version, config: `authorization { users: [${users}] }` });
    const nc = await nats.connect({ user: "admin", pass: "a" });
    onTestFinished(() => nc.close());
    const jsm = await nc.jetstreamManager();
    await jsm.streams.add({ name: "S", subjects: ["s.>"], ...stream });
    const store = async (first, last) => {
      for (const i of range(first, last)) await nc.request(i % 2 ? "s.odd" : "s.even", String(i));
    };
    await store(1, 20);
    const stored = async () => (await jsm.streams.info("S")).state.last_seq;
    const { port } = nats;
    return { nc, jsm, port, store, stored, ...(await bridgeWith("--nats", `nats://u:u@127.0.0.1:${port}`, ...flags)) };
  }

  test("who may subscribe only to an inbox of its own", async () => {
    const plain = await withRights([">"], { subscribe: ["_INBOX_etl.>"] });
    await plain.jsm.streams.delete("S");
    await expectFailure(plain.sdk.streams(), "BROKER_DENIED", /--nats-inbox-prefix/);
    await expectMainJob(plain.sdk, { natsInboxPrefix: "_INBOX_etl" });
    const { sdk, jsm } = await withRights([">"], {
      subscribe: ["_INBOX_etl.>"],
      flags: ["--nats-inbox-prefix", "_INBOX_etl.>"],
    });
    await jsm.streams.delete("S");
    await expectMainJob(sdk);
    await expectFailure(sdk.subscribe({ subjects: "_INBOX_etl.>" }), "RESERVED_SUBJECT");
  });

  test("a limited token cannot have replies published to a subject of its choice", async () => {
    const { bridge } = await withRights([">"], { flags: ["--token-file", fileWith("t read s.>")] });
    const sdk = connect(bridge.address, { token: "t" });
    onTestFinished(() => sdk.close());
    await expectFailure(sdk.streams({ natsInboxPrefix: "s" }), "FORBIDDEN", /inbox prefix/);
  });

  test("who may only publish gets the named stream's acknowledgements, and no other's", async () => {
    const { sdk, jsm, stored } = await withRights(["s.>", "t", "nowhere"]);
    expect(await sdk.publish(numbered("s.x", 1, 3000), { ...place, createStream: "s.>" })).toMatchObject({
      lastSequence: 3020n,
    });
    await jsm.streams.add({ name: "T", subjects: ["t"] });
    await expectFailure(sdk.publish(numbered("t", 1, 100), place), "SUBJECT_NOT_IN_STREAM", /"T" answered instead/);
    expect((await jsm.streams.info("T")).state.messages).toBe(1);
    await expectFailure(sdk.publish(numbered("nowhere", 1, 1), place), "BROKER_UNAVAILABLE", /takes the subject/);
    expect(Object.keys(await failures(sdk, { stream: "S", subjects: "s.x" }))).toEqual(["stream", "consumer", "pull"]);
    expect(await stored()).toBe(3020);
  });

  test("who may only read one durable does so, and is told that a dead bridge means repeats", async () => {
    const system = await withRights(DURABLE, { stream: { retention: "workqueue" } });
    const { sdk, jsm, bridge, warnings } = system;
    await jsm.consumers.add("S", { durable_name: "d", ack_policy: "explicit", ack_wait: 1e9 });
    expect(Object.keys(await failures(sdk, { stream: "S", durable: "d", subjects: "s.>" }))).toEqual(["publish"]);
    expect((await jsm.consumers.info("S", "d")).delivered.consumer_seq).toBe(0);
    expect(await numbersIn(sdk.subscribe({ ...place, durable: "d", exclusive: true, limit: 10 }))).toEqual(
      range(1, 10),
    );
    expect(warnings).toEqual([expect.stringMatching(/STREAM\.MSG\.GET\.S.*may come twice/)]);

    const plan = planner({ stream: "S", durable: "d", durableSettings: { ackWait: durationFromMs(1000) } });
    const batch = await plan.next(system);
    await bridge.restart();
    expect(await until(() => plan.rows(system, batch).catch(() => undefined))).toEqual([]);
    expect((await plan.take(system, batch.end, 10)).sequences).toEqual(range(11, 20));
  });

  test("who may not describe the stream is warned that a filtered durable's losses cannot be seen", async () => {
    const rights = ["CONSUMER.INFO", "CONSUMER.MSG.NEXT"].map((path) => `${API}.${path}.S.*`);
    const { sdk, jsm, warnings } = await withRights([...rights, "$JS.ACK.>"], { stream: { max_msgs: 20 } });
    await jsm.consumers.add("S", { durable_name: "d", ack_policy: "explicit" });
    await jsm.consumers.add("S", { durable_name: "odd", ack_policy: "explicit", filter_subject: "s.odd" });
    await numbersIn(sdk.subscribe({ ...place, durable: "d", limit: 20 }));
    await numbersIn(sdk.subscribe({ ...place, durable: "odd", limit: 1 }));
    expect(warnings).toEqual([expect.stringMatching(/"odd".*cannot be reported/)]);
  });

  test.each([`${API}.CONSUMER.CREATE.S.d.s.odd`, `${API}.CONSUMER.DURABLE.CREATE.S.d`])(
    "who may create a durable through %s",
    async (right) => {
      const { sdk } = await withRights([...DURABLE, right, "s.>"]);
      const source = { stream: "S", durable: "d", subjects: "s.odd" };
      expect(await failures(sdk, source)).toEqual({});
      expect(await numbersIn(sdk.subscribe({ ...place, ...source, limit: 3 }))).toEqual([1, 3, 5]);
    },
  );

  test.each([{}, { max_msgs: 1000 }])(
    "who may create consumers on one filter reads it as a log (%j)",
    async (stream) => {
      const consumers = ["CREATE.S.*.s.odd", "MSG.NEXT.S.*", "DELETE.S.*"].map((path) => `${API}.CONSUMER.${path}`);
      const { sdk, store } = await withRights([`${API}.STREAM.INFO.S`, ...consumers], { stream });
      const odd = { ...place, subjects: "s.odd" };
      let [messages, cursor] = [[], ""];
      for await (const batch of sdk.read({ ...odd, to: 15 }))
        [messages, cursor] = [[...messages, ...batch.messages], batch.cursor];
      const since = new Date(Number(messages[0].timestampNanos / 1_000_000n) - 1);
      expect(await numbersIn(sdk.read({ ...odd, resume: cursor }))).toEqual([15, 17, 19]);
      expect(await numbersIn(sdk.read({ ...odd, from: since, to: 6 }))).toEqual([1, 3, 5]);
      expect(await numbersIn(sdk.read({ ...odd, from: new Date(Date.now() + 5) }))).toEqual([]);
      const follower = listen(sdk, { ...odd, from: "last", limit: 3 });
      await follower.ready;
      await store(21, 24);
      await follower.done;
      expect(follower.values).toEqual(["19", "21", "23"]);
      await expectFailure(sdk.read(place), "BROKER_DENIED", /CONSUMER\.CREATE\.S/);
    },
  );

  test("doctor names each right that is missing, and changes nothing", async () => {
    const { cli, nc, jsm, sdk, stored } = await withRights([
      `${API}.STREAM.INFO.S`,
      `${API}.CONSUMER.INFO.S.d`,
      "s.odd",
    ]);
    const heard = nc.subscribe("s.>");
    await jsm.consumers.add("S", { durable_name: "d", ack_policy: "explicit" });
    const { code, stdout } = await cli(["doctor", "--stream", "S"]);
    expect([code, stdout.match(/^FAIL.*/gm)]).toEqual([
      1,
      [/consumer .*CONSUMER\.CREATE\.S\./, /pull .*CONSUMER\.MSG\.NEXT\.S\./, /publish .*"s\.>"/].map((line) =>
        expect.stringMatching(line),
      ),
    ]);
    expect(await failures(sdk, { stream: "S", durable: "d" })).toEqual({
      pull: expect.stringContaining("MSG.NEXT.S.d"),
      acknowledge: expect.stringContaining("$JS.ACK.S.d"),
      publish: expect.stringContaining("s.>"),
    });
    expect(await failures(sdk, { subjects: "s.odd" })).toEqual({ subscribe: expect.stringContaining("s.odd") });
    expect([await failures(sdk), heard.getReceived(), await stored()]).toEqual([{}, 0, 20]);
  });

  describe("who may make consumers only on the stream's whole subject", () => {
    const confinedTo = (name, subject) =>
      [`STREAM.INFO.${name}`, `CONSUMER.CREATE.${name}.*.${subject}`, `CONSUMER.MSG.NEXT.${name}.*`].map(
        (path) => `${API}.${path}`,
      );

    /** Follows s.a and s.b. After two messages, 30 on `flood` and one on s.b are stored before its next pull. */
    async function overrunBy(flood) {
      const { sdk, nc, jsm, port } = await withRights(confinedTo("S", "s.>"), {
        flags: ["--allow-target", "127.0.0.1:*"],
        stream: { max_msgs: 10 },
      });
      for (const subject of ["s.a", "s.other", "s.b"]) await nc.request(subject, "");
      let overrunning = false;
      const tap = await tapTo(port, async (text) => {
        if (!overrunning || !text.includes("MSG.NEXT")) return;
        overrunning = false;
        for (const subject of [...Array(30).fill(flood), "s.b"]) await nc.request(subject, "");
      });
      const source = { stream: "S", subjects: "s.a, s.b", natsUrl: `nats://u:u@${tap.url}` };
      expect(await failures(sdk, source)).not.toHaveProperty("consumer");
      const reader = listen(sdk, { ...source, from: "earliest", limit: 3 });
      await until(() => reader.messages.length === 2);
      if (!flood.startsWith("s.")) await jsm.streams.update("S", { subjects: ["s.>", flood] });
      overrunning = true;
      return reader;
    }

    test("reads several, and is told of an overrun", async () => {
      const reader = await overrunBy("s.a");
      await expectFailure(reader.done, "DATA_LOSS");
      expect(reader.messages.map(({ subject }) => subject)).toEqual(["s.a", "s.b"]);
    });

    test("is not failed by a subject that the stream gains meanwhile", async () => {
      const reader = await overrunBy("added");
      await reader.done;
      expect(reader.messages.map(({ subject }) => subject)).toEqual(["s.a", "s.b", "s.b"]);
    });

    test("is told of no gaps for a subject that the stream has given up", async () => {
      const { sdk, nc, jsm } = await withRights(confinedTo("S", "s.>"), { stream: { subjects: ["s.>", "old"] } });
      for (const subject of ["s.a", "old", "s.b"]) await nc.request(subject, "");
      await jsm.streams.update("S", { subjects: ["s.>"] });
      const seen = { length: 0, gaps: 0 };
      for await (const { length, gaps } of sdk.read({ stream: "S", subjects: "s.a, s.b" })) {
        seen.length += length;
        seen.gaps += gaps;
      }
      expect(seen).toEqual({ length: 2, gaps: 0 });
    });

    test("plans limited batches of a bucket that has replaced values", async () => {
      const bridge = await withRights(confinedTo("KV_b", "$KV.b.>"));
      const kv = await bridge.nc.jetstream().views.kv("b");
      for (const key of "abcdbce") await kv.put(key, "");
      const { sequences } = await planner({ bucket: "b" }).take(bridge, undefined, 5, { maxMessages: 2n });
      expect(sequences).toEqual([1, 4, 5, 6, 7]);
    });
  });
});
