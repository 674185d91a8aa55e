import { randomUUID } from "node:crypto";
import { expect } from "vitest";

/** The one stream that the suite leaves behind, in memory. Each case has subjects of its own. */
const stream = "CONTRACT";
const streamSetup = { create: true, storage: "STORAGE_MEMORY", subjects: ["contract.>"] };
const sink = { stream, streamSetup };
const codec = { text: "int" };
const decoding = { codec };

const numbers = (responses) => responses.flatMap(({ messages = [] }) => messages.map(({ value }) => value.intValue));
const batchOf = (subject, values) => values.map((intValue) => ({ subject, value: { intValue } }));

/** A log of the numbers 1 to 3. */
async function log(bridge) {
  const subject = `contract.${randomUUID()}`;
  const { receipt } = await bridge.call("Publish", { sink, codec, messages: batchOf(subject, [1, 2, 3]) });
  const source = { stream, subjects: [subject] };
  const range = await bridge.call("Seek", {
    source,
    start: { sequence: Number(receipt.lastSequence) - 2 },
    end: { text: "latest" },
  });
  return { subject, source, range };
}

/** A queue on a new durable, with its first batch planned. */
async function queue(bridge) {
  const source = {
    ...(await log(bridge)).source,
    durable: randomUUID(),
    durableSettings: { inactiveThreshold: "30s" },
  };
  return { source, range: await firstBatch(bridge, source) };
}

async function firstBatch(bridge, source) {
  const { start } = await bridge.call("Seek", { source });
  return { start, end: (await bridge.call("Advance", { source, start, maxMessages: 1, wait: "5s" })).end };
}

const read = async (bridge, { source, range }) => numbers(await bridge.all("Read", { source, range, decoding }));

/** What each RPC promises, by name. They hold for any bridge whose NATS has JetStream. */
export const RPC_CASES = {
  async Describe(bridge) {
    const fields = [
      { name: "a", type: "SCALAR_TYPE_LONG" },
      { name: "b", type: "SCALAR_TYPE_STRING" },
    ];
    expect(
      await bridge.call("Describe", { source: (await log(bridge)).source, codec: { text: "a BIGINT, b string" } }),
    ).toEqual({
      codec: { record: { fields } },
      source: { kind: "SOURCE_KIND_LOG", redelivers: true, metadata: "ENVELOPE_PART_JETSTREAM" },
    });
    const describe = async (source) => (await bridge.call("Describe", { source })).source;
    const asQueue = { kind: "SOURCE_KIND_QUEUE", metadata: "ENVELOPE_PART_JETSTREAM" };
    expect(await describe({ stream, durable: randomUUID() })).toEqual({ ...asQueue, redelivers: true, shared: true });
    expect(await describe({ subjects: ["a"], queueGroup: "g" })).toEqual({ ...asQueue, shared: true });
    expect(await describe({ subjects: ["a"] })).toEqual(asQueue);
  },
  async Seek(bridge) {
    const { subject, source, range } = await log(bridge);
    const { start } = await bridge.call("Seek", { source, start: { landmark: "LANDMARK_LAST" } });
    expect(await read(bridge, { source, range: { ...range, start } })).toEqual([3]);
    const whole = { source, end: { text: "latest" } };
    const { latest } = await bridge.call("Seek", { ...whole, wantLatest: true });
    await bridge.call("Publish", { sink, codec, messages: batchOf(subject, [4]) });
    const later = await bridge.call("Seek", { ...whole, snapshot: [latest] });
    expect(await read(bridge, { source, range: later })).toEqual([1, 2, 3]);
  },
  async Advance(bridge) {
    const {
      source,
      range: { start, end: tip },
    } = await log(bridge);
    const { end, lag } = await bridge.call("Advance", { source, start, maxMessages: 2 });
    expect([await read(bridge, { source, range: { start, end } }), lag]).toEqual([[1, 2], "1"]);
    expect((await bridge.call("Advance", { source, start: tip })).end).toEqual(tip);
    expect((await bridge.call("Advance", { source, start, minMessages: 4 })).end).toEqual(start);
    await log(bridge);
    const quiet = await bridge.call("Advance", { source, start: tip, skipUnmatched: true });
    expect(quiet).toEqual({ end: tip, skipTo: { token: expect.not.stringContaining(tip.token) } });
  },
  async Split(bridge) {
    const { source, range } = await log(bridge);
    const { splits } = await bridge.call("Split", { source, range, minSplits: 3 });
    expect(await Promise.all(splits.map((split) => read(bridge, { source, range: split })))).toEqual([[1], [2], [3]]);
  },
  async Read(bridge) {
    const [logged, queued] = [await log(bridge), await queue(bridge)];
    const [{ messages }] = await bridge.all("Read", { source: logged.source, range: logged.range });
    expect(messages[0]).toMatchObject({ subject: logged.subject, payload: "AAAAAQ==", jetstream: { stream } });
    expect([await read(bridge, queued), await read(bridge, queued)]).toEqual([[1], [1]]);
    await bridge.call("Release", { cursor: queued.range.end });
  },
  async Subscribe(bridge) {
    const { source } = await log(bridge);
    const first = await bridge.all("Subscribe", { source, decoding, limit: 2 });
    const rest = await bridge.all("Subscribe", { source, decoding, limit: 1, resume: first.at(-1).cursor });
    expect([first[0].messages, numbers(first), numbers(rest)]).toEqual([undefined, [1, 2], [3]]);
  },
  async Commit(bridge) {
    const { source, range } = await queue(bridge);
    for (const cursor of [range.end, range.end, range.start])
      expect(await bridge.call("Commit", { cursor })).toEqual({});
    await bridge.call("Release", { cursor: range.end });
    const next = await firstBatch(bridge, source);
    expect(await read(bridge, { source, range: next })).toEqual([2]);
    await bridge.call("Release", { cursor: next.end });
  },
  async Hold(bridge) {
    const cursor = (await queue(bridge)).range.end;
    expect(await bridge.call("Hold", { cursor })).toEqual({ expiry: expect.stringMatching(/s$/) });
    await bridge.call("Release", { cursor });
    expect((await bridge.call("Hold", { cursor })).queueGone).toBe(true);
  },
  async Release(bridge) {
    const { source, range } = await queue(bridge);
    await bridge.call("Release", { cursor: range.end });
    expect(await bridge.call("Commit", { cursor: range.end })).toEqual({ queueGone: true });
    const again = await firstBatch(bridge, source);
    expect(await read(bridge, { source, range: again })).toEqual([1]);
    await bridge.call("Release", { cursor: again.end });
  },
  async ListTables(bridge) {
    await log(bridge);
    expect((await bridge.call("ListTables", { kind: "TABLE_KIND_STREAM" })).names).toContain(stream);
    expect((await bridge.call("ListTables", { kind: "TABLE_KIND_BUCKET" })).names ?? []).not.toContain(stream);
  },
  async DescribeTable(bridge) {
    await log(bridge);
    expect((await bridge.call("DescribeTable", { table: { name: stream } })).codec).toEqual({
      scalar: "SCALAR_TYPE_BYTES",
    });
  },
  async PutTable(bridge) {
    const [table, comment] = [{ name: stream }, randomUUID()];
    await log(bridge);
    await bridge.call("PutTable", { table, properties: { comment } });
    expect((await bridge.call("DescribeTable", { table })).properties).toEqual({ comment });
    await bridge.call("PutTable", { table, properties: { comment: "" } });
    expect((await bridge.call("DescribeTable", { table })).properties).toBeUndefined();
  },
  async TruncateTable(bridge) {
    const table = { kind: "TABLE_KIND_BUCKET", name: "contract-emptied" };
    await bridge.call("PutTable", { table, properties: { truncatable: "true" }, create: {} });
    await bridge.call("Publish", { sink: { bucket: table.name }, messages: [{ key: "a" }, { key: "b" }] });
    expect(await bridge.all("TruncateTable", { table })).toEqual([{ deleted: "2" }]);
    expect(await bridge.all("TruncateTable", { table })).toEqual([]);
  },
  async Publish(bridge) {
    const message = { subject: "contract.id", id: randomUUID() };
    expect((await bridge.call("Publish", { sink, messages: [message, message] })).receipt).toMatchObject({
      published: "2",
      duplicates: "1",
    });
  },
  async PublishStream(bridge) {
    const batches = [[1, 2], [], [3]].map((values) => ({ batch: { messages: batchOf("contract.bulk", values) } }));
    const replies = await bridge.all("PublishStream", { setup: { sink, codec } }, ...batches);
    expect(replies.map(({ receipt }) => receipt.published)).toEqual(["2", undefined, "1"]);
  },
  async FindChannels(bridge) {
    expect(await bridge.call("FindChannels", { clusterId: randomUUID(), subjects: ["contract.a"] })).toEqual({});
  },
  async ListStreams(bridge) {
    await log(bridge);
    const listed = { name: stream, subjects: ["contract.>"], retention: "RETENTION_LIMITS" };
    expect((await bridge.call("ListStreams", {})).streams).toContainEqual(expect.objectContaining(listed));
  },
  async GetVersion(bridge) {
    expect((await bridge.call("GetVersion", {})).version).toMatch(/^\d+\.\d+\.\d+/);
  },
  async Diagnose(bridge) {
    const { findings } = await bridge.call("Diagnose", {});
    expect(findings.slice(0, 3).map(({ check, failure }) => failure ?? check)).toEqual([
      "credentials",
      "nats",
      "jetstream",
    ]);
  },
};

const seekIn = (change) => async (bridge) => bridge.call("Seek", change((await log(bridge)).source));
const publish = (message, more) => (bridge) =>
  bridge.call("Publish", { sink, messages: [{ subject: "contract.bad", ...message }], ...more });

/** A call that any such bridge must refuse, for each reason that needs nothing else. */
export const REASON_CASES = {
  INVALID_OPTION: (bridge) => bridge.call("Seek", {}),
  INVALID_SUBJECT: publish({ subject: "a b" }),
  INVALID_HEADER: publish({ headers: [{ name: "a", value: "\r\n" }] }),
  INVALID_CODEC: publish({}, { codec: { text: "flaot" } }),
  INVALID_POSITION: seekIn((source) => ({ source, start: { text: "soon" } })),
  INVALID_CURSOR: (bridge) => bridge.call("Commit", { cursor: { token: "junk" } }),
  INVALID_VALUE: publish({ value: { intValue: 300 } }, { codec: { text: "byte" } }),
  async MALFORMED_PAYLOAD(bridge) {
    const { source, range } = await log(bridge);
    await bridge.all("Read", { source, range, decoding: { codec: { text: "long" } } });
  },
  POSITION_OUT_OF_RANGE: seekIn((source) => ({ source, start: { sequence: 2 ** 50 } })),
  STREAM_NOT_FOUND: (bridge) => bridge.call("Describe", { source: { stream: randomUUID() } }),
  DURABLE_NOT_FOUND: seekIn((source) => ({
    source: { ...source, durable: "absent", durableSettings: { mode: "DURABLE_MODE_BIND" } },
  })),
  SUBJECT_NOT_IN_STREAM: publish({ subject: "not-contract" }),
  async DURABLE_CONFLICT(bridge) {
    const { source, range } = await queue(bridge);
    await bridge.call("Release", { cursor: range.end });
    await bridge.call("Seek", { source: { ...source, durableSettings: { ackWait: "77s" } } });
  },
  async BROKER_REFUSED(bridge) {
    await log(bridge);
    await bridge.call("Publish", { sink: { stream: "CONTRACT_OVERLAP", streamSetup } });
  },
  async DATA_LOSS(bridge) {
    const source = { subjects: ["contract-core"] };
    const { start } = await bridge.call("Seek", { source });
    await bridge.call("Release", { cursor: start });
    await bridge.call("Advance", { source, start });
  },
  LIMIT_EXCEEDED: publish({ headers: Array(250_001).fill({}) }),
};
