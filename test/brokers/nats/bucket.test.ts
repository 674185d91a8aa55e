import { describe, expect, onTestFinished, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { NatsServer, startHubAndLeaf } from "../../../scripts/rig/nats.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith } from "../../support/main-job.js";
import { collect, expectFailure, listen, range, SERVERS, useSystem } from "../../support/system.js";

let buckets = 0;

async function newBucket(system, settings = {}) {
  const bucket = `b${++buckets}`;
  return { options: { bucket, codec: "string" }, kv: await system.nc.jetstream().views.kv(bucket, settings) };
}

const asObject = (entries) => Object.fromEntries(entries.map(({ key, value }) => [key, value]));
const changes = (entries) => entries.map(({ key, value, operation }) => [key, value, operation]);

describe.each(SERVERS)("buckets on nats-server %s", (version) => {
  const system = useSystem({ version });
  const live = async (options) => asObject(await collect(system.sdk.read(options)));

  test.each([1, 5])("what the nats client wrote is read, with a history of %i", async (history) => {
    const { options, kv } = await newBucket(system, { history });
    for (const key of ["eu.fr.paris", "eu.de", "us", "deleted", "purged", "again"]) await kv.put(key, "old");
    await kv.delete("deleted");
    await kv.purge("purged");
    await kv.delete("again");
    await kv.put("again", "");
    const revision = await kv.put("us", "new");
    const entries = await collect(system.sdk.read(options));
    expect(entries).toHaveLength(4);
    expect(asObject(entries)).toEqual({ "eu.fr.paris": "old", "eu.de": "old", us: "new", again: "" });
    expect(entries.find(({ key }) => key === "us")).toMatchObject({ revision: BigInt(revision), operation: "PUT" });
    expect(await live({ ...options, keys: "eu.*, us, deleted" })).toEqual({ "eu.de": "old", us: "new" });
    expect(Object.keys(await live({ ...options, keys: ["eu.>", "*.de"] })).sort()).toEqual(["eu.de", "eu.fr.paris"]);
    const followed = await collect(
      system.sdk.subscribe({ ...options, keys: "deleted, purged", limit: history === 1 ? 2 : 3 }),
    );
    expect(changes(followed).slice(-2)).toEqual([
      ["deleted", undefined, "DEL"],
      ["purged", undefined, "PURGE"],
    ]);
  });

  test("a deletion keeps its headers, so one that expects another revision is refused", async () => {
    const { options, kv } = await newBucket(system);
    const revision = await kv.put("k", "v");
    const remove = (expected) => {
      const headers = { "Nats-Expected-Last-Subject-Sequence": String(expected), "KV-Operation": "PUT", by: "me" };
      return system.sdk.publish([{ key: "k", value: null, headers }], options);
    };
    await expectFailure(remove(revision + 1), "BROKER_REFUSED", /sequence/);
    for (const headers of [{ "Nats-TTL": "1s" }, { "Nats-Rollup": "all" }])
      await expectFailure(system.sdk.publish([{ key: "k", value: null, headers }], options), "INVALID_HEADER", /PURGE/);
    expect(await live(options)).toEqual({ k: "v" });
    await remove(revision);
    const { header } = await system.jsm.streams.getMessage(`KV_${options.bucket}`, { seq: revision + 1 });
    expect([await live(options), header.values("KV-Operation"), header.get("by")]).toEqual([{}, ["DEL"], "me"]);
  });

  test("a put that has the headers of a removal is refused", async () => {
    const { options, kv } = await newBucket(system);
    await kv.delete("k");
    const [deletion] = await collect(system.sdk.subscribe({ ...options, limit: 1 }));
    const marked = { key: "expired", value: "back", headers: { "Nats-Marker-Reason": "MaxAge" } };
    for (const put of [{ ...deletion, value: "back", operation: "PUT" }, marked])
      await expectFailure(system.sdk.publish([put], options), "INVALID_HEADER", /would remove its key/);
    expect((await system.state(`KV_${options.bucket}`)).last_seq).toBe(1);
  });

  test("what the bridge wrote, in a bucket that it made, is what the nats client sees", async () => {
    const options = { bucket: "made", codec: "int", compression: "gzip", createBucket: true, history: 3 };
    const puts = ["a.b", "gone", "purged"].map((key) => ({ key, value: 1 }));
    await system.sdk.publish([...puts, { key: "gone", value: null }, { key: "purged", operation: "PURGE" }], options);
    const kv = await system.nc.jetstream().views.kv("made", { bindOnly: true });
    const operations = async (key) =>
      (await collect(asBatches(await kv.history({ key })))).map(({ operation }) => operation);
    expect([await operations("a.b"), await operations("gone"), await operations("purged")]).toEqual([
      ["PUT"],
      ["PUT", "DEL"],
      ["PURGE"],
    ]);
    expect([(await kv.status()).history, await collect(asBatches(await kv.keys()))]).toEqual([3, ["a.b"]]);
    expect(await live({ bucket: "made", codec: "int", compression: "gzip" })).toEqual({ "a.b": 1 });
  });

  test.each([1, 4])(
    "a scan while keys are written gives each once, as of one revision (history %i)",
    async (history) => {
      const { options } = await newBucket(system, { history });
      const [keys, subject] = [3000, (i) => `$KV.${options.bucket}.k${(i * 7) % 3000}`];
      const write = (from, count) => system.fill("", count, { from, subject, payload: (i) => String(i).padEnd(500) });
      await write(1, keys);
      let [writing, next] = [true, keys + 1];
      const writer = (async () => {
        for (; writing; next += 100) await write(next, 100);
      })();
      const tops = new Set();
      for (let scan = 0; scan < 5; scan++) {
        const revisions = (await collect(system.sdk.read(options)))
          .map(({ revision }) => Number(revision))
          .sort((a, b) => a - b);
        expect(revisions).toEqual(range(revisions.at(-1) - keys + 1, revisions.at(-1)));
        tops.add(revisions.at(-1));
      }
      writing = false;
      await writer;
      expect(tops.size).toBeGreaterThan(1);
    },
  );

  test("a key that is written without a pause is in every scan", async () => {
    const { options, kv } = await newBucket(system);
    await kv.put("hot", "0");
    let writing = true;
    const writer = (async () => {
      while (writing) await system.fill("", 200, { subject: () => `$KV.${options.bucket}.hot` });
    })();
    for (let scan = 0; scan < 100; scan++)
      expect(await collect(system.sdk.read(options))).toMatchObject([{ key: "hot" }]);
    writing = false;
    await writer;
  });

  test("a follower goes on from a scan's last cursor, and is told of the changes that were replaced unread", async () => {
    const { options, kv } = await newBucket(system);
    await kv.put("a", "1");
    let resume: string | undefined;
    for await (const batch of system.sdk.read(options)) resume = batch.cursor;
    for (const value of ["2", "3", "4"]) await kv.put("a", value);
    const follower = listen(system.sdk, { ...options, resume });
    await until(() => follower.values.length === 1);
    await kv.delete("a");
    await until(() => follower.values.length === 2);
    await follower.stop();
    expect([changes(follower.messages), follower.lost]).toEqual([
      [
        ["a", "4", "PUT"],
        ["a", undefined, "DEL"],
      ],
      2,
    ]);
    await kv.destroy();
    await system.nc.jetstream().views.kv(options.bucket);
    await expectFailure(system.sdk.subscribe({ ...options, resume }), "DATA_LOSS", /re-created/);
  });

  test("a mirror is read, and not written", async () => {
    const { options, kv } = await newBucket(system);
    await kv.put("a.b", "1");
    const mirror = (await newBucket(system, { mirror: { name: options.bucket } })).options;
    await until(async () => (await live(mirror))["a.b"] === "1", "the mirror to catch up");
    expect(await live({ ...mirror, keys: "a.*" })).toEqual({ "a.b": "1" });
    await expectFailure(system.sdk.publish([{ key: "a", value: "" }], mirror), "BROKER_REFUSED", /is a mirror/);
  });
});

describe("buckets", () => {
  const system = useSystem();

  test("a bucket that only sources another is read and followed", async () => {
    const { options: origin, kv } = await newBucket(system);
    for (const key of ["a", "b", "gone"]) await kv.put(key, key);
    await kv.delete("gone");
    const subject_transforms = [{ src: `$KV.${origin.bucket}.>`, dest: "$KV.copy.>" }];
    const sources = [{ name: `KV_${origin.bucket}`, subject_transforms }];
    await system.stream({ name: "KV_copy", subjects: [], sources, max_msgs_per_subject: 1 });
    const options = { ...origin, bucket: "copy" };
    const changes = [];
    for await (const { messages } of system.sdk.subscribe(options)) {
      changes.push(...messages);
      if (changes.at(-1)?.operation === "DEL") break;
    }
    expect(asObject(await collect(system.sdk.read(options)))).toEqual({ a: "a", b: "b" });
    expect(asObject(await collect(system.sdk.read({ ...options, keys: "b" })))).toEqual({ b: "b" });
    await expectFailure(system.sdk.publish([{ key: "a", value: "" }], options), "SUBJECT_NOT_IN_STREAM");
  });

  test("a key that expired is gone from a scan, and its marker is a purge", async () => {
    const limits = {
      max_msgs_per_subject: 1,
      allow_rollup_hdrs: true,
      allow_msg_ttl: true,
      subject_delete_marker_ttl: 600e9,
    };
    await system.stream({ name: "KV_ttl", subjects: ["$KV.ttl.>"], ...limits });
    const options = { bucket: "ttl", codec: "json" };
    await system.sdk.publish(
      [
        { key: "brief", value: 1, headers: { "Nats-TTL": "1s" } },
        { key: "stays", value: 2 },
      ],
      options,
    );
    const [marker] = await collect(system.sdk.subscribe({ ...options, from: 3, limit: 1 }));
    expect(changes([marker])).toEqual([["brief", undefined, "PURGE"]]);
    expect(asObject(await collect(system.sdk.read(options)))).toEqual({ stays: 2 });
  });

  test("a scan that is larger than the bridge's heap is whole, and its middle resumes nothing", async () => {
    const { options } = await newBucket(system, { history: 2 });
    const subject = (i) => `$KV.${options.bucket}.${String(i % 250_000).padEnd(200, "x")}`;
    await system.fill("", 260_000, { subject });
    const small = await BridgeProcess.start(["--nats", system.nats.url], { nodeFlags: ["--max-old-space-size=56"] });
    const sdk = connect(small.address);
    onTestFinished(() => small.child.kill().finally(sdk.close));
    const [cursors, seen] = [[], new Uint8Array(260_001)];
    for await (const batch of sdk.read(options)) {
      cursors.push(batch.cursor);
      for (const { value } of batch.messages) seen[Number(value)]++;
    }
    expect(seen.findIndex((times, i) => times !== Number(i > 10_000))).toBe(-1);
    await expectFailure(sdk.subscribe({ ...options, resume: cursors[0] }), "INVALID_CURSOR", /stopped before its end/);
  });

  test("conditions on keys are applied in the bridge", async () => {
    const { options, kv } = await newBucket(system);
    for (const key of ["a.1", "a.2", "b"]) await kv.put(key, "");
    const keysFor = async (narrowing) => {
      const source = { bucket: options.bucket, snapshot: true, narrowing };
      const { start, end } = await system.rpc.call(ReadService.method.seek, {
        source,
        end: { at: { case: "text", value: "latest" } },
      });
      return (await collect(system.rpc.stream(ReadService.method.read, { source, range: { start, end } }))).map(
        ({ subject }) => subject,
      );
    };
    expect([
      await keysFor({ subjects: ["b", "c"] }),
      await keysFor({ subjectPrefix: "a." }),
      await keysFor({ subjects: ["b"], subjectPrefix: "a." }),
    ]).toEqual([["b"], ["a.1", "a.2"], []]);
  });

  test("a token reaches only its own keys", async () => {
    const { options, kv } = await newBucket(system);
    for (const key of ["mine.1", "other"]) await kv.put(key, "");
    const { bridge } = await bridgeWith(
      "--nats",
      system.nats.url,
      "--token-file",
      fileWith(`t read,publish $KV.${options.bucket}.mine.>`),
    );
    const sdk = connect(bridge.address, { token: "t" });
    onTestFinished(sdk.close);
    expect(asObject(await collect(sdk.read({ ...options, keys: "mine.*" })))).toEqual({ "mine.1": "" });
    await sdk.publish([{ key: "mine.2", value: "" }], options);
    const refused = [
      sdk.read(options),
      sdk.subscribe({ ...options, keys: "*" }),
      () => sdk.publish([{ key: "other", value: null }], options),
      () => sdk.publish([], { bucket: "new", createBucket: true }),
      ...[
        { "Nats-Rollup": "all" },
        { "X-Nats-Rollup": "ALL" },
        { "Nats-Schedule-Target": `$KV.${options.bucket}.other` },
        { "Nats-Trace-Dest": "elsewhere" },
        { "Nats-Trace-Dest": `\u00a0$KV.${options.bucket}.mine.1` },
        { "Nats-Schedule-Target": `$KV.${options.bucket}.mine.1 Nats-Trace-Dest: elsewhere` },
      ].flatMap((headers) => [
        () => sdk.publish([{ key: "mine.3", value: "", headers }], options),
        () => sdk.publish([{ subject: `$KV.${options.bucket}.mine.3`, value: "", headers }], { codec: "string" }),
      ]),
    ];
    for (const call of refused) await expectFailure(typeof call === "function" ? call() : call, "FORBIDDEN");
    await sdk.publish([{ key: "mine.1", operation: "PURGE" }], options);
    expect(Object.keys(asObject(await collect(system.sdk.read(options)))).sort()).toEqual(["mine.2", "other"]);
  });

  test("bad input names its cause, and stores nothing", async () => {
    const { options } = await newBucket(system);
    const put = (entry, more) =>
      system.sdk.publish(
        [
          { key: "fine", value: "" },
          { value: "", ...entry },
        ],
        { ...options, ...more },
      );
    for (const key of ["a b", "a..b", ".a", "*", "a\r\nPUB x 0", ""])
      await expectFailure(put({ key }), "INVALID_SUBJECT", /not a valid key/);
    await expectFailure(put({}), "INVALID_SUBJECT", /has a key/);
    await expectFailure(put({ key: "a" }, { bucket: "missing" }), "STREAM_NOT_FOUND", /Bucket "missing".*createBucket/);
    await expectFailure(put({ key: "a" }, { bucket: "a.b" }), "INVALID_SUBJECT", /bucket name/);
    await expectFailure(put({ key: "a" }, { history: 2 }), "INVALID_OPTION", /history applies only/);
    await expectFailure(put({ key: "a" }, { subjects: "x." }), "INVALID_OPTION", /takes keys/);
    await expectFailure(system.sdk.read({ ...options, from: 5 }), "INVALID_OPTION", /take no position/);
    await expectFailure(
      system.sdk.subscribe({ ...options, durable: "d" }),
      "INVALID_OPTION",
      /does not apply to a bucket/,
    );
    await system.stream({ name: "KV_plain" });
    await expectFailure(system.sdk.read({ bucket: "plain" }), "STREAM_NOT_FOUND");
    expect((await system.state(`KV_${options.bucket}`)).messages).toBe(0);
  });
});

test("a bucket behind a leaf node is written and read through its domain", async () => {
  const { hub, leaf } = await startHubAndLeaf();
  const { sdk } = await bridgeWith("--nats", leaf.url, "--jetstream-domain", "hub");
  const options = { bucket: "far", codec: "int" };
  await sdk.publish([...range(1, 500).map((i) => ({ key: `k${i}.x`, value: i })), { key: "k1.x", value: null }], {
    ...options,
    createBucket: true,
  });
  expect((await collect(sdk.read(options))).map(({ value }) => value)).toEqual(range(2, 500));
  const nc = await hub.connect();
  onTestFinished(() => Promise.all([nc.close(), hub.child.kill(), leaf.child.kill()]));
  expect((await (await nc.jetstream().views.kv("far")).get("k1.x")).operation).toBe("DEL");
});

test("a bucket in another account is written and read, also past its empty values", async () => {
  const nats = await NatsServer.start({
    config: `accounts {
      OWNER { jetstream: enabled, users: [{ user: o, password: o }], exports: [{ service: "$JS.API.>", response_type: stream }, { service: "$KV.>" }] }
      GUEST { users: [{ user: g, password: g }], imports: [
        { service: { account: OWNER, subject: "$JS.API.>" }, to: "owner.>" },
        { service: { account: OWNER, subject: "$KV.>" }, to: "owner.$KV.>" }] } }`,
  });
  onTestFinished(() => nats.child.kill());
  const { sdk } = await bridgeWith("--nats", nats.url.replace("//", "//g:g@"), "--jetstream-api-prefix", "owner");
  const options = { bucket: "far", codec: "string" };
  const entries = range(1, 30).map((i) => ({ key: `k${i}`, value: i % 3 ? "" : "v" }));
  await sdk.publish(entries, { ...options, createBucket: true });
  for (const batches of [
    sdk.read(options),
    sdk.subscribe({ ...options, limit: 30 }),
    sdk.read({ stream: "KV_far", codec: "string" }),
  ])
    expect((await collect(batches)).map(({ value }) => value)).toEqual(entries.map(({ value }) => value));
});

test("a user who may make consumers only on a whole bucket can still read some keys", async () => {
  const allow = ["STREAM.INFO.KV_b", "CONSUMER.CREATE.KV_b.*.$KV.b.>", "CONSUMER.MSG.NEXT.KV_b.*"].map(
    (path) => `"$JS.API.${path}"`,
  );
  const config = `authorization { users: [{ user: admin, password: a }, { user: job, password: j, permissions: { publish: [${allow}] } }] }`;
  const nats = await NatsServer.start({ config });
  const nc = await nats.connect({ user: "admin", pass: "a" });
  onTestFinished(() => nc.close().then(() => nats.child.kill()));
  const kv = await nc.jetstream().views.kv("b");
  for (const key of ["a", "b.1", "c"]) await kv.put(key, "v");
  const { sdk } = await bridgeWith("--nats", nats.url.replace("//", "//job:j@"));
  const some = { bucket: "b", keys: "a, b.*" };
  for (const batches of [sdk.read(some), sdk.subscribe({ ...some, limit: 2 })])
    expect((await collect(batches)).map(({ key }) => key)).toEqual(["a", "b.1"]);
});

async function* asBatches(items) {
  for await (const item of items) yield { messages: [item] };
}
