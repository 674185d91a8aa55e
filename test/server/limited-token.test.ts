import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { TableKind, TableService } from "../../gen/natsbridge/v1/table_pb.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { fileWith } from "../support/files.js";
import { planner } from "../support/planner.js";
import { collect, expectFailure, rawClient, SERVERS, useSystem, withSystem } from "../support/system.js";

const { describe: check, seek, advance, split, read, subscribe, commit, release } = ReadService.method;
const { describeTable, putTable } = TableService.method;
const GRANT = "pub.>,$KV.pub.>";

describe.each(SERVERS)("a token that is limited to pub.>, on nats-server %s", (version) => {
  const system = useSystem({
    version,
    config: 'mappings: { "pub.mapped": "secret.mapped" }',
    flags: ["--token-file", fileWith(`all\nlimited read,publish ${GRANT}`)],
  });
  const clients = (token) => {
    const [sdk, rpc] = [connect, rawClient].map((open) => open(system.bridge.address, { token }));
    onTestFinished(() => [sdk, rpc].forEach(({ close }) => void close()));
    return { sdk, rpc };
  };
  const message = (subject, headers) => [{ subject, value: Buffer.of(), headers }];

  beforeAll(async () => {
    await system.filled(3, { config: { name: "OTHER", subjects: ["secret.>"] }, subject: () => "secret.a" });
    await system.stream({ name: "COPY", subjects: [], mirror: { name: "OTHER" } });
    await system.stream({ name: "QUEUE", subjects: ["secrets.>"], retention: "workqueue" });
    await system.stream({ name: "KV_OTHER", subjects: ["$KV.OTHER.>"] });
    await system.filled(1, { config: { name: "PART", subjects: ["pub.a", "private.>"] }, subject: () => "pub.a" });
    const consumer = (stream, filter) =>
      system.jsm.consumers.add(stream, { durable_name: "d", ack_policy: "explicit", filter_subject: filter });
    await consumer("OTHER", "secret.a");
    await consumer("PART", "private.a");
    await until(async () => (await system.state("COPY")).messages === 3, "the mirror to catch up");
  });

  /** What every call answers, with the stream's name taken out. The cursors are those of another caller. */
  async function answersFor(name, ranges) {
    const { sdk, rpc } = clients("limited");
    const calls = {};
    // Creating it on the token's own subjects is left out, since a name cannot be given twice.
    const setups = [undefined, { create: true }, { create: true, subjects: ["secret.>"] }];
    const sources = [{ bucket: name }, { bucket: name, snapshot: true }];
    for (const subjects of [[], ["pub.a"], ["secret.a"]])
      for (const durable of ["", "d", "new"])
        for (const streamSetup of setups.filter((setup) => setup !== setups[1] || subjects[0] !== "pub.a"))
          sources.push({ stream: name, subjects, durable, streamSetup });
    for (const source of sources) {
      const range = source.durable ? ranges.durable : ranges.log;
      const ofSource = {
        describe: () => rpc.call(check, { source }),
        describeTime: () => rpc.call(check, { source, positions: [{ at: { case: "text", value: "1700000000" } }] }),
        seek: () => rpc.call(seek, { source }),
        advance: () => rpc.call(advance, { source, start: range.end, settlement: 1 }),
        split: () => rpc.call(split, { source, range }),
        read: () => collect(rpc.stream(read, { source, range })),
        subscribe: () => collect(rpc.stream(subscribe, { source })),
        commit: () => rpc.call(commit, { source, cursor: range.end }),
        doctor: () => rpc.call(InspectService.method.diagnose, { source }),
      };
      for (const [call, run] of Object.entries(ofSource)) calls[`${call} ${JSON.stringify(source)}`] = run;
    }
    for (const messages of [[], message("pub.a"), message("pub.untaken"), message("secret.a")])
      for (const createStream of [undefined, "secret.>"])
        calls[`publish ${messages[0]?.subject} ${createStream}`] = () =>
          sdk.publish(messages, { stream: name, createStream });
    for (const createBucket of [undefined, true])
      calls[`put ${createBucket}`] = () => sdk.publish([], { bucket: name, createBucket });
    for (const kind of [TableKind.STREAM, TableKind.BUCKET]) {
      const table = { kind, name };
      const create = { subjects: kind === TableKind.STREAM ? ["secret.>"] : [] };
      calls[`table ${kind}`] = () => rpc.call(describeTable, { table });
      calls[`alter ${kind}`] = () => rpc.call(putTable, { table, properties: { comment: "x" } });
      calls[`create ${kind}`] = () => rpc.call(putTable, { table, create });
    }
    const answers = [];
    for (const [call, run] of Object.entries(calls)) {
      const answer = await run().catch(({ reason, message }) => ({ reason, message }));
      const text = JSON.stringify(answer, (_, part) => (typeof part === "bigint" ? String(part) : part));
      answers.push(`${call}: ${text}`.replaceAll(name, "NAME"));
    }
    return answers;
  }

  test.each(["OTHER", "COPY", "QUEUE"])("gets the same answers for %s as for no stream", async (stream) => {
    const admin = clients("all");
    const latest = { at: { case: "text", value: "latest" } };
    const { start, end } = await admin.rpc.call(seek, { source: { stream: "OTHER" }, end: latest });
    const durable = await planner({ stream: "OTHER", durable: `for-${stream}` }).next(admin);
    await admin.rpc.call(release, { cursor: durable.end });
    const everything = async () =>
      (await system.jsm.streams.list().next()).map(({ config, state }) => [config, state.messages]);
    const before = await everything();
    const ranges = { log: { start, end }, durable: { start: durable.start, end: durable.end } };
    const missing = await answersFor("MISSING", ranges);
    const requests = [];
    const watching = system.nc.subscribe("$JS.API.CONSUMER.>", {
      callback: (_, { subject }) => requests.push(subject),
    });
    await system.nc.flush();
    const hidden = await answersFor(stream, ranges);
    await watching.drain();
    const normal = (answers) => answers.map((answer) => answer.replaceAll("OTHER", "NAME"));
    expect(normal(hidden)).toEqual(normal(missing));
    expect(hidden.find((answer) => answer.startsWith("publish pub.a undefined"))).toContain("does not exist");
    expect(requests).toEqual([]);
    expect(await everything()).toEqual(before);
  });

  test("cannot take over another stream by creating it", async () => {
    const creating = clients("limited").sdk.publish(message("pub.new"), { stream: "OTHER", createStream: "pub.new" });
    await expectFailure(creating, "STREAM_NOT_FOUND", /under the name "OTHER"/);
    expect((await system.jsm.streams.info("OTHER")).config.subjects).toEqual(["secret.>"]);
  });

  test("is not told the rest of a stream that it covers in part, nor how many streams there are", async () => {
    const { sdk, rpc } = clients("limited");
    const stream = "PART";
    const errors = [
      await expectFailure(sdk.read({ stream }), "FORBIDDEN"),
      await expectFailure(sdk.read({ stream, subjects: "pub.b" }), "SUBJECT_NOT_IN_STREAM", /it takes "pub.a"/),
      await expectFailure(sdk.subscribe({ stream, durable: "new" }), "FORBIDDEN"),
      await expectFailure(sdk.subscribe({ stream, durable: "d", subjects: "pub.a" }), "FORBIDDEN"),
      await expectFailure(sdk.publish(message("pub.b"), { stream }), "SUBJECT_NOT_IN_STREAM"),
      await expectFailure(sdk.publish(message("pub.a", { "Nats-Rollup": "all" }), { stream }), "FORBIDDEN"),
      await expectFailure(rpc.call(putTable, { table: { name: stream }, properties: { comment: "x" } }), "FORBIDDEN"),
    ];
    for (const options of [{}, { stream }, { stream, durable: "d" }, { stream, subjects: "pub.b" }])
      errors.push(...(await sdk.diagnose(options)));
    expect(errors.map(({ message }) => message).join("\n")).not.toMatch(/private|\d streams/);
  });

  test("still reads its subjects from a mirror, a source and a stream that took them once", async () => {
    const { sdk } = clients("limited");
    const values = async (stream, subjects) => (await collect(sdk.read({ stream, subjects }))).length;
    await system.stream({ name: "OWN", subjects: ["pub.own"] });
    await system.stream({ name: "MIRROR", subjects: [], mirror: { name: "OWN" } });
    await system.stream({ name: "SUM", subjects: ["sum"], sources: [{ name: "OTHER" }, { name: "MIRROR" }] });
    expect([await values("MIRROR", "pub.own"), await values("SUM", "pub.own")]).toEqual([0, 0]);
    await system.nc.request("pub.own");
    await until(async () => (await values("SUM", "pub.own")) === 1, "the message to be copied twice");
    await system.jsm.streams.update("OWN", { subjects: ["former"] });
    for (const stream of ["OWN", "MIRROR", "SUM"]) expect(await values(stream, "pub.own")).toBe(1);
  });

  if (version !== "2.9")
    test("still reads what a transform makes its own", async () => {
      const subject_transform = { src: "raw.*", dest: "pub.made.{{wildcard(1)}}" };
      const stream = await system.stream({ subjects: ["raw.*"], subject_transform });
      expect(await collect(clients("limited").sdk.read({ stream, subjects: "pub.made.a" }))).toEqual([]);
    });

  test("still publishes through a mapping", async () => {
    const messages = [...message("pub.mapped"), ...message("pub.mapped")];
    expect(await clients("limited").sdk.publish(messages, { stream: "OTHER" })).toMatchObject({ lastSequence: 5n });
  });
});

test("a limited token still publishes to an imported stream, whose subjects have other names there", () => {
  const config = `accounts: {
    OWNER: { jetstream: enabled, users: [{ user: owner, password: p }], exports: [{ service: "$JS.API.>" }, { service: "in.>" }] }
    GUEST: { users: [{ user: guest, password: p }], imports: [
      { service: { account: OWNER, subject: "$JS.API.>" }, to: "owner.API.>" }
      { service: { account: OWNER, subject: "in.>" }, to: "pub.>" }
    ] }
  }`;
  const flags = [
    ...["--nats-user", "guest", "--nats-password", "p", "--jetstream-api-prefix", "owner.API"],
    ...["--token-file", fileWith(`limited publish ${GRANT}`)],
  ];
  return withSystem({ config, flags, login: { user: "owner", pass: "p" } }, async (system) => {
    const stream = await system.stream({ subjects: ["in.>"] });
    const sdk = connect(system.bridge.address, { token: "limited" });
    onTestFinished(sdk.close);
    const messages = ["pub.a", "pub.b"].map((subject) => ({ subject, value: Buffer.of() }));
    expect(await sdk.publish(messages, { stream })).toMatchObject({ published: 2, lastSequence: 2n });
  });
});
