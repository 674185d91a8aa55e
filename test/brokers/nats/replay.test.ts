import { connect as dial } from "node:net";
import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { describe, expect, onTestFinished, test } from "vitest";
import { ReadService, Settlement } from "../../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { until } from "../../../scripts/rig/until.js";
import { decodeManifest, encodeManifest } from "../../../src/brokers/nats/durable/manifest.js";
import { connect } from "../../../src/client/index.js";
import { ignore } from "../../../src/protocol/waiting.js";
import { fileWith } from "../../support/files.js";
import { planner } from "../../support/planner.js";
import {
  collect,
  expectFailure,
  jsonLines,
  listen,
  range,
  rawClient,
  SERVERS,
  sorted,
  useSystem,
  withSystem,
} from "../../support/system.js";
import { proxyTo, serve, tapTo } from "../../support/tcp.js";

const { advance, commit, read, release } = ReadService.method;
const values = (messages) => messages.map(({ value }) => Number(value));
/** Only an exclusive reader could finish a test with the long one. */
const settings = (exclusive) => ({ exclusive, ackWait: durationFromMs(exclusive ? 600_000 : 1000) });
/** On such a stream, an exclusive reader's consumer gets the ack policy all. */
const SEALED = { deny_delete: true, deny_purge: true };
const KINDS = ["limits", "interest", "workqueue"].flatMap((retention) =>
  [false, true].map((exclusive) => ({ retention, exclusive })),
);

describe.each(SERVERS)("a durable whose replica dies, on nats-server %s", (version) => {
  const system = useSystem({ version });
  const state = ({ stream }) => system.consumer(stream, "d");
  const pending = (source, count) => until(async () => (await state(source)).num_ack_pending === count);
  const durableOn = async (count, config, exclusive = false) => ({
    stream: await system.filled(count, { config }),
    durable: "d",
    durableSettings: settings(exclusive),
  });

  test.each(KINDS)(
    "replays the same rows, and goes on in order with each message once (%j)",
    async ({ retention, exclusive }) => {
      const stream = await system.stream({ retention, ...(retention !== "workqueue" && SEALED) });
      const source = { stream, durable: "d", subjects: [`${stream}.mine`], durableSettings: settings(exclusive) };
      const [plan, doomed] = [planner(source), await system.replica()];
      await system.jsm.consumers.add(stream, {
        durable_name: "other",
        ack_policy: "explicit",
        filter_subject: `${stream}.other`,
      });
      const terms = { maxMessages: 100n };
      const { end: start } = await plan.next(doomed, undefined, { ...terms, wait: durationFromMs(0) });
      const fill = (count) =>
        system.fill(stream, count, {
          subject: (i) => `${stream}.${i % 2 ? "mine" : "other"}`,
          headers: (i) => ({ n: String(i) }),
        });
      await fill(600);
      const batch = await plan.next(doomed, start, terms);
      const rows = await plan.rows(doomed, batch);
      await pending(source, rows.length + 100);
      await doomed.bridge.child.kill();
      await fill(200);

      expect(await plan.rows(system, batch)).toEqual(rows);
      const rest = await plan.take(system, batch.end, 400 - rows.length, terms);
      expect([...rows.map(({ sequence }) => Number(sequence)), ...rest.sequences]).toEqual(
        range(0, 399).map((i) => 2 * i + 1),
      );
      await system.rpc.call(commit, { cursor: rest.end });
      expect(await state(source)).toMatchObject({
        num_ack_pending: 0,
        num_pending: 0,
        config: { ack_policy: exclusive && retention !== "workqueue" ? "all" : "explicit" },
      });
      await until(async () => (await system.state(stream)).messages === (retention === "limits" ? 800 : 400));
    },
  );

  test.each([false, true])(
    "any replica commits by manifest, with the batches before it (exclusive: %s)",
    async (exclusive) => {
      const source = await durableOn(30, SEALED, exclusive);
      const [plan, doomed] = [planner(source), await system.replica()];
      const first = await plan.next(doomed, undefined, { maxMessages: 10n });
      const second = await plan.next(doomed, first.end, { maxMessages: 10n, settlement: Settlement.UNSPECIFIED });
      await pending(source, 30);
      await doomed.bridge.child.kill();
      expect((await system.rpc.call(commit, { cursor: second.end })).queueGone).toBe(true);
      for (const [cursor, left] of [
        [first.end, 20],
        [second.end, 10],
        [second.end, 10],
      ]) {
        expect((await system.rpc.call(commit, { cursor, source })).queueGone).toBe(false);
        expect((await state(source)).num_ack_pending).toBe(left);
      }
    },
  );

  test.each([false, true])(
    "what a cut connection swallowed comes before anything newer (exclusive: %s)",
    async (exclusive) => {
      let swallowing = false;
      const proxy = await serve((socket) => {
        const upstream = dial(system.nats.port, "127.0.0.1").on("error", () => socket.destroy());
        socket.on("close", () => upstream.destroy()).pipe(upstream);
        upstream.on("data", (bytes) => swallowing || socket.write(bytes));
      });
      const bridge = await BridgeProcess.start(["--nats", proxy.url]);
      const replica = { rpc: rawClient(bridge.address) };
      onTestFinished(() => replica.rpc.close() ?? bridge.child.kill());
      const source = await durableOn(10, SEALED, exclusive);
      const plan = planner(source);
      const first = await plan.take(replica, undefined, 10);
      await replica.rpc.call(commit, { cursor: first.end });
      await until(async () => (await state(source)).num_waiting > 0);
      swallowing = true;
      await system.fill(source.stream, 10);
      await until(async () => (await state(source)).num_ack_pending > 0);
      proxy.cut();
      swallowing = false;
      await system.fill(source.stream, 10);
      expect((await plan.take(replica, first.end, 20)).sequences).toEqual(range(11, 30));
    },
  );

  test("acknowledgements that a killed server forgot make no new rows", async () => {
    const source = await durableOn(50);
    const plan = planner(source);
    const first = await plan.take(system, undefined, 50);
    await system.rpc.call(commit, { cursor: first.end });
    await system.restartNats("kill");
    await system.fill(source.stream, 10);
    const next = await until(() => plan.take(system, first.end, 10).catch(() => undefined));
    expect(next.sequences).toEqual(range(51, 60));
  });

  test("a durable that was updated, on a server that was restarted, is still the one in a manifest", async () => {
    const source = await durableOn(20, {}, true);
    const [plan, doomed] = [planner(source), await system.replica()];
    const batch = await plan.next(doomed, undefined, { maxMessages: 10n });
    await doomed.bridge.child.kill();
    await system.restartNats();
    const { created } = await state(source);
    await until(() => Date.now() > Date.parse(created) + 500);
    await system.jsm.consumers.update(source.stream, "d", { max_ack_pending: 77 });
    await system.restartNats();
    expect((await until(() => plan.take(system, batch.end, 10).catch(() => undefined))).sequences).toEqual(
      range(11, 20),
    );
  });

  test("with another reader at work, nothing waits for the ack wait and nothing is acknowledged unseen", async () => {
    const source = { ...(await durableOn(20)), durableSettings: { ackWait: durationFromMs(600_000) } };
    const plan = planner(source);
    await system.jsm.consumers.add(source.stream, { durable_name: "d", ack_policy: "explicit", ack_wait: 600e9 });
    const held = await (await system.nc.jetstream().consumers.get(source.stream, "d")).fetch({ max_messages: 10 });
    const others = [];
    for await (const message of held) others.push(message);
    const taking = plan.take(system, undefined, 10);
    await until(async () => (await state(source)).num_ack_pending > 10);
    // It keeps the last five for good.
    const working = setInterval(() => others.length > 5 && others.shift().ack(), 1500);
    onTestFinished(() => clearInterval(working));
    const first = await taking;
    await until(() => others.length === 5);
    expect(first.sequences).toEqual(range(11, 20));
    await system.rpc.call(commit, { cursor: first.end });
    for (const message of others) message.nak();
    expect((await plan.take(system, first.end, 5)).sequences).toEqual(range(6, 10));
  });

  test("the queue that a dead reader left on the same replica is not taken for another reader", async () => {
    const source = await durableOn(20);
    const [plan, { rpc }] = [planner(source), await system.replica("--queue-expiry", "2s")];
    await plan.next({ rpc }, undefined, { maxMessages: 5n });
    await system.fill(source.stream, 100, { from: 21 });
    expect((await plan.take({ rpc }, undefined, 120)).sequences).toEqual(range(1, 120));
  });

  test("a batch that has left its stream is data loss, or a count", async () => {
    const source = await durableOn(10);
    const batch = await planner(source).next(system);
    await system.rpc.call(release, { cursor: batch.end });
    await system.jsm.streams.purge(source.stream, { seq: 4 });
    await expectFailure(
      system.rpc.stream(read, { source, range: batch }),
      "DATA_LOSS",
      /sequence 1, which was in this batch/,
    );
    const responses = [];
    for await (const response of system.rpc.stream(read, {
      source: { ...source, tolerateDataLoss: true },
      range: batch,
    }))
      responses.push(response);
    expect(responses.map(({ messages, losses }) => [messages.length, losses.lost])).toEqual([[7, 3n]]);
  });

  test("an exclusive reader does not wait for unacknowledged messages that have left the stream", async () => {
    const source = await durableOn(20, { max_msgs: 20 }, true);
    const [plan, doomed] = [planner(source), await system.replica()];
    await plan.next(doomed);
    await doomed.bridge.child.kill();
    await system.fill(source.stream, 10);
    expect((await plan.take(system, undefined, 20)).sequences).toEqual(range(11, 30));
  });

  test("a manifest reads and acknowledges nothing of a stream that was created again", async () => {
    const source = await durableOn(10, { retention: "workqueue" });
    const plan = planner(source);
    const batch = await plan.next(system);
    await system.rpc.call(release, { cursor: batch.end });
    await system.jsm.streams.delete(source.stream);
    await system.filled(15, { config: { name: source.stream, retention: "workqueue" } });
    await expectFailure(plan.rows(system, batch), "DATA_LOSS");
    expect((await plan.take(system, batch.end, 15)).sequences).toEqual(range(1, 15));
  });

  test("an exclusive subscription resumes from a stored cursor on another replica, with no repeat", async () => {
    const stream = await system.filled(300, { config: { retention: "workqueue" } });
    const doomed = await system.replica();
    const options = { stream, durable: "d", exclusive: true, ackWait: "10m", codec: "string", batchSize: 50 };
    const dying = connect(doomed.bridge.address, { retryTimeout: 0 });
    const stored = { seen: [] };
    for await (const batch of dying.subscribe({ ...options, autoCommit: false })) {
      Object.assign(stored, { seen: [...stored.seen, ...values(batch.messages)], cursor: batch.cursor });
      if (stored.seen.length < 100) continue;
      await doomed.bridge.child.kill();
      break;
    }
    dying.close();
    const rest = await collect(
      system.sdk.subscribe({ ...options, resume: stored.cursor, limit: 300 - stored.seen.length }),
    );
    expect([...stored.seen, ...values(rest)]).toEqual(range(1, 300));
    await until(async () => (await system.state(stream)).messages === 0);
  });

  test("an exclusive subscription goes on through the death of its replica, once and in order", async () => {
    const stream = await system.filled(5000);
    const doomed = await system.replica();
    const sdk = connect([doomed.bridge.address, system.bridge.address]);
    const seen = [];
    for await (const batch of sdk.subscribe({
      stream,
      durable: "d",
      exclusive: true,
      ackWait: "10m",
      codec: "string",
      batchSize: 100,
      limit: 5000,
    })) {
      if (seen.length > 0) await doomed.bridge.child.kill();
      seen.push(...values(batch.messages));
    }
    sdk.close();
    expect([seen, (await state({ stream })).num_ack_pending]).toEqual([range(1, 5000), 0]);
  });

  test("an existing durable with the ack policy all needs exclusive, and works with it", async () => {
    const stream = await system.filled(10);
    await system.jsm.consumers.add(stream, { durable_name: "d", ack_policy: "all" });
    await expectFailure(system.sdk.subscribe({ stream, durable: "d" }), "DURABLE_CONFLICT", /Set exclusive/);
    const take = async (count) =>
      values(
        jsonLines(
          (
            await system.cli([
              "subscribe",
              "--stream",
              stream,
              "--durable",
              "d",
              "--exclusive",
              "--codec",
              "string",
              "--count",
              count,
            ])
          ).stdout,
        ),
      );
    expect([await take("4"), await take("6"), (await state({ stream })).num_ack_pending]).toEqual([
      range(1, 4),
      range(5, 10),
      0,
    ]);
  });

  test("short runs on a durable with max_deliver spend no delivery on a message that they do not see", async () => {
    const source = { stream: await system.filled(300), durable: "d" };
    await system.jsm.consumers.add(source.stream, { durable_name: "d", ack_policy: "explicit", max_deliver: 1 });
    const seen = [];
    for (const terms of [{ maxMessages: 20n }, { maxBytes: 500n }, { maxMessages: 20n }]) {
      const { sequences, end } = await planner(source).take(system, undefined, 1, terms);
      await system.rpc.call(commit, { cursor: end });
      await system.rpc.call(release, { cursor: end });
      seen.push(...sequences);
      for await (const batch of system.sdk.subscribe({ ...source, codec: "string", batchSize: 20 })) {
        seen.push(...values(batch.messages));
        await batch.commit();
        break;
      }
    }
    seen.push(
      ...values(
        await collect(system.sdk.subscribe({ ...source, codec: "string", batchSize: 20, limit: 300 - seen.length })),
      ),
    );
    expect(seen).toEqual(range(1, 300));
  });

  test("what its stream's limits removed before a durable got to it is counted", async () => {
    const stream = await system.filled(5, { config: { max_msgs: 100 } });
    await collect(system.sdk.subscribe({ stream, durable: "d", limit: 5 }));
    await system.fill(stream, 150, { from: 6 });
    const listener = listen(system.sdk, { stream, durable: "d", failOnDataLoss: false });
    await until(() => listener.lost > 0 && listener.values.length === 100);
    await listener.stop();
    expect([sorted(listener.values), listener.lost]).toEqual([range(56, 155), 50]);
  });
});

test.each([false, true])(
  "a server that gets to each pull late gives back all that was held (exclusive: %s)",
  (exclusive) =>
    withSystem({ flags: ["--allow-target", "127.0.0.1:*"] }, async (system) => {
      const lessTime = (_, nanos) => `"expires":${String(Math.max(1, nanos - 100e6)).padEnd(nanos.length)}`;
      const busy = await tapTo(system.nats.port, ignore, (text) => text.replace(/"expires":(\d+)/g, lessTime));
      const stream = await system.filled(3000);
      const source = { connection: { url: busy.url }, stream, durable: "d", durableSettings: settings(exclusive) };
      const [plan, doomed, terms] = [
        planner(source),
        await system.replica("--allow-target", busy.url),
        { maxMessages: 1000n },
      ];
      const first = await plan.take(doomed, undefined, 1, terms);
      await until(
        async () => (await system.consumer(stream, "d")).delivered.stream_seq === first.sequences.length + 1000,
      );
      await doomed.bridge.child.kill();
      const rest = await plan.take(system, first.end, 3000 - first.sequences.length, terms);
      expect([...first.sequences, ...rest.sequences]).toEqual(range(1, 3000));
    }),
);

test("one missing message is fetched from behind the repeats of thousands that are held, and not one by one", () =>
  withSystem({ flags: ["--allow-target", "127.0.0.1:*"] }, async (system) => {
    const stream = await system.filled(5000);
    await system.jsm.consumers.add(stream, {
      durable_name: "d",
      ack_policy: "explicit",
      ack_wait: 600e9,
      max_ack_pending: -1,
    });
    const replies = [];
    const dead = await system.nc.jetstream().consumers.get(stream, "d");
    for await (const { msg } of await dead.fetch({ max_messages: 5000 })) replies.push(msg.reply);
    const makeDue = (count) => {
      for (const reply of replies.slice(0, count)) system.nc.publish(reply, "-NAK");
    };
    let pulls = 0;
    const tap = await tapTo(system.nats.port, (text) => (pulls += text.split("MSG.NEXT").length - 1));
    const taking = planner({ connection: { url: tap.url }, stream, durable: "d" }).take(system, undefined, 5000);
    makeDue(4999);
    await until(async () => (await system.consumer(stream, "d")).delivered.consumer_seq === 9999);
    const before = pulls;
    makeDue(5000);
    expect((await taking).sequences).toEqual(range(1, 5000));
    expect(pulls - before).toBeLessThan(1000);
  }));

test.each(["Commit", "Advance"])("a call of %s that outlives its reader is not taken for another reader", (method) =>
  withSystem({ flags: ["--allow-target", "127.0.0.1:*", "--queue-expiry", "5s"] }, async (system) => {
    const stream = await system.filled(200);
    const held = { armed: false, reached: false, released: false };
    const tap = await tapTo(system.nats.port, async (text) => {
      if (!held.armed || !text.includes("$JS.ACK.")) return;
      held.reached = true;
      await until(() => held.released);
    });
    const source = {
      stream,
      durable: "d",
      durableSettings: { ackWait: durationFromMs(600_000) },
      connection: { url: tap.url },
    };
    const plan = planner(source);
    const next = method === "Commit" ? system : await system.replica("--allow-target", "127.0.0.1:*");
    const line = await proxyTo(Number(system.bridge.address.split(":")[1]));
    const dying = { rpc: rawClient(line.url) };
    const first = await plan.take(dying, undefined, 1, { maxMessages: 10n });
    await until(async () => (await system.consumer(stream, "d")).num_ack_pending === first.sequences.length + 10);
    held.armed = true;
    const onward = { source, start: first.end, settlement: Settlement.COMMIT, wantManifest: true, maxMessages: 10n };
    (method === "Commit" ? dying.rpc.call(commit, { cursor: first.end }) : dying.rpc.call(advance, onward)).catch(
      ignore,
    );
    await until(() => held.reached);
    line.cut();
    dying.rpc.close();
    const taking = plan.take(next, undefined, 200 - first.sequences.length);
    await until(async () => (await next.bridge.metric("natsbridge_queues")) === (next === system ? 2 : 1));
    // Its probes for the missing messages bring new ones.
    if (next !== system)
      await until(async () => (await system.consumer(stream, "d")).num_ack_pending > first.sequences.length + 11);
    held.released = true;
    expect([...first.sequences, ...(await taking).sequences]).toEqual(range(1, 200));
  }),
);

test("a manifest grants nothing", () => {
  const flags = ["--token-file", fileWith("mine read,publish W.mine\nother read W.other")];
  return withSystem({ flags }, async (system) => {
    const stream = await system.filled(4, {
      config: { name: "W", retention: "workqueue" },
      subject: (i) => `W.${i % 2 ? "mine" : "other"}`,
    });
    const [mine, other] = ["mine", "other"].map((token) => ({ rpc: rawClient(system.bridge.address, { token }) }));
    onTestFinished(() => mine.rpc.close() ?? other.rpc.close());
    const source = { stream, durable: "d", subjects: ["W.mine"], durableSettings: settings(false) };
    const batch = await planner(source).next(mine);
    await mine.rpc.call(release, { cursor: batch.end });
    const bare = { stream, durable: "d" };
    await expectFailure(other.rpc.stream(read, { source: bare, range: batch }), "FORBIDDEN");
    await expectFailure(other.rpc.call(commit, { source: bare, cursor: batch.end }), "FORBIDDEN");

    const manifest = decodeManifest(batch.end.manifest);
    const forge = (changes) => ({ ...batch.end, manifest: encodeManifest({ ...manifest, ...changes }) });
    const end = forge({ columns: { ...manifest.columns, sequence: [1, 2] } });
    await expectFailure(mine.rpc.stream(read, { source, range: { ...batch, end } }), "INVALID_CURSOR", /does not read/);
    await mine.rpc.call(commit, { source, cursor: end });
    expect((await system.jsm.streams.getMessage(stream, { seq: 2 })).subject).toBe("W.other");
    await expectFailure(
      mine.rpc.call(commit, { source, cursor: forge({ ackScope: "a b\r\n.c" }) }),
      "INVALID_CURSOR",
      /damaged/,
    );
  });
});

test("acknowledging by sequence works with ack subjects that have a domain and an account", () => {
  const config = `feature_flags { js_ack_fc_v2: true }
    authorization { users: [{ user: u, password: p, permissions: { publish: { deny: ["$JS.ACK.S.>"] } } }] }`;
  const options = {
    config,
    jetstream: "domain: hub",
    login: { user: "u", pass: "p" },
    flags: ["--nats-user", "u", "--nats-password", "p"],
  };
  return withSystem(options, async (system) => {
    const source = {
      stream: await system.filled(20, { config: { name: "S" } }),
      durable: "d",
      durableSettings: settings(true),
    };
    const plan = planner(source);
    const batch = await plan.next(system, undefined, { maxMessages: 10n });
    expect(decodeManifest(batch.end.manifest).ackScope).toMatch(/^hub\.\w+$/);
    await until(async () => (await system.consumer("S", "d")).num_ack_pending === 20);
    await system.bridge.restart();
    const rest = await until(() => plan.take(system, batch.end, 10).catch(() => undefined));
    await system.rpc.call(commit, { cursor: rest.end });
    expect([rest.sequences, (await system.consumer("S", "d")).num_ack_pending]).toEqual([range(11, 20), 0]);
  });
});
