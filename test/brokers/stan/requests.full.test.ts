import { describe, expect, onTestFinished, test } from "vitest";
import { InspectService } from "../../../gen/natsbridge/v1/inspect_pb.js";
import { PublishService } from "../../../gen/natsbridge/v1/publish_pb.js";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { fileWith } from "../../support/files.js";
import { collect, expectFailure, jsonLines, range, useSystem } from "../../support/system.js";
import { useCluster } from "./cluster.js";

const system = useSystem({
  config: `no_auth_user: open
    authorization { users: [
      { user: open, password: x }
      { user: reader, password: x, permissions: { publish: { deny: ["_STAN.pub.>"] } } }
      { user: mute, password: x, permissions: { publish: ["_STAN.>"], allow_responses: true } }
      { user: stranger, password: x, permissions: { publish: { deny: ["_STAN.>"] } } }
    ] }`,
});
const cluster = useCluster(system, { clusterId: "c" });
const full = useCluster(system, { clusterId: "full", limits: "max_channels: 1" });

const on = (channel, more = {}) => ({ clusterId: "c", channel, codec: "string", ...more });
const as = (user) => ({ credentials: { user, password: "x" } });
const values = (first, last) => range(first, last).map((i) => ({ value: String(i) }));
const describeSource = (source) => system.rpc.call(ReadService.method.describe, { source });
const findChannels = (request) => system.rpc.call(InspectService.method.findChannels, request);

describe("a channel as a sink", () => {
  test("its own clients get what was published, in order", async () => {
    expect(await system.sdk.publish(values(1, 6000), on("out"))).toMatchObject({ published: 6000 });
    expect(await cluster.received("out", 6000)).toEqual(range(1, 6000).map(String));
  });

  test("without a channel, subjects name the channels", async () => {
    await system.sdk.publish([{ subject: "a", value: "1" }], on(undefined, { subjects: "by.,also." }));
    expect([await cluster.received("by.a", 1), await cluster.received("also.a", 1)]).toEqual([["1"], ["1"]]);
  });

  test.each([
    [{ headers: { a: "b" } }, "INVALID_HEADER", /header "a".*neither headers nor ids/],
    [{ id: "7" }, "INVALID_HEADER", /an id.*idColumn/],
    [{ subject: "other" }, "INVALID_SUBJECT", /subject "other".*channel "refused"/],
    [{ value: "x".repeat(1024 * 1024 - 20) }, "PAYLOAD_TOO_LARGE", /max_payload/],
  ])("what a channel cannot carry refuses the whole batch (%#)", async (bad, reason, text) => {
    const error = await expectFailure(
      system.sdk.publish([{ value: "1" }, { value: "2", ...bad }], on("refused")),
      reason,
      text,
    );
    expect(error.messageIndex).toBe(1);
    expect(await cluster.channels()).not.toContain("refused");
  });

  test("refusals of the server and of NATS reach the caller", async () => {
    await full.fill("first", 1, 1);
    const second = on("second", { clusterId: "full" });
    await expectFailure(system.sdk.publish(values(1, 1), second), "BROKER_REFUSED", /too many channels/);
    await expectFailure(system.sdk.publish(values(1, 1), on("x", as("reader"))), "BROKER_DENIED", /_STAN\.pub/);
    await expectFailure(system.sdk.read(on("x", as("stranger"))), "BROKER_DENIED", /_STAN\.discover\.c/);
  });

  test("a publisher goes on after the server has restarted", async () => {
    async function* messages() {
      yield { value: "1" };
      await full.server.restart();
      yield { value: "2" };
    }
    await system.sdk.publish(messages(), on("first", { clusterId: "full" }));
    expect((await collect(system.sdk.read(on("first", { clusterId: "full" })))).at(-1).value).toBe("2");
  });
});

test("a commit fails if NATS does not let its acknowledgements through", async () => {
  await cluster.fill("unheard", 1, 3);
  const options = on("unheard", { durable: "d", limit: 3, ...as("mute") });
  await expectFailure(system.sdk.subscribe(options), "BROKER_DENIED", /_INBOX\.>.*acknowledgements/);
});

describe("bad input", () => {
  test.each([
    [{ clusterId: "C", channel: "a" }, "BROKER_UNAVAILABLE", /No NATS Streaming cluster "C".*Check the cluster id/],
    [{ channel: "a" }, "INVALID_OPTION", /Set clusterId/],
    [{ clusterId: "c" }, "INVALID_OPTION", /Name the channel/],
    [{ clusterId: "c d", channel: "a" }, "INVALID_SUBJECT", /not a valid cluster name/],
    [on("a.*"), "INVALID_SUBJECT", /no wildcards/],
    [on("a/b"), "INVALID_SUBJECT", /slash/],
    [on("a\r\nb"), "INVALID_SUBJECT", /line break/],
    [on("a".repeat(300)), "INVALID_SUBJECT", /longer than/],
    [on("a", { stream: "S" }), "INVALID_OPTION", /stream does not apply to a channel/],
    [on("a", { durable: "a:b" }), "INVALID_SUBJECT", /Remove the ":"/],
    [on("a", { durable: "d", durableSettings: { exclusive: true } }), "INVALID_OPTION", /only ackWait and maxInFlight/],
    [on("a", { connection: { url: "nats://127.0.0.1:1" } }), "TARGET_NOT_ALLOWED", /allow-target/],
  ])("a source (%#)", (source, reason, text) => expectFailure(describeSource(source), reason, text));

  test.each([
    [{ channel: "a" }, /Set clusterId/],
    [on("a", { stream: "S" }), /stream does not apply/],
    [on("a", { subjectRules: ["b"] }), /not both/],
    [on("a", { streamSetup: { create: true } }), /createStream/],
  ])("a sink (%#)", (sink, text) =>
    expectFailure(system.rpc.call(PublishService.method.publish, { sink }), "INVALID_OPTION", text),
  );
});

test("a token's subjects limit its channels, and the server's request subjects are reserved", async () => {
  const { bridge } = await system.replica("--token-file", fileWith("limited read,publish mine.>\nlooker read"));
  const [limited, looker] = ["limited", "looker"].map((token) => connect(bridge.address, { token }));
  onTestFinished(() => [limited, looker].map((sdk) => sdk.close()));
  await limited.publish(values(1, 2), on("mine.a"));
  expect(await collect(limited.read(on("mine.a")))).toHaveLength(2);
  await expectFailure(limited.read(on("theirs")), "FORBIDDEN");
  await expectFailure(limited.subscribe(on("theirs", { durable: "d" })), "FORBIDDEN");
  await expectFailure(limited.publish(values(1, 1), on("theirs")), "FORBIDDEN");
  await expectFailure(limited.publish([{ subject: "theirs", value: "1" }], on(undefined)), "FORBIDDEN");
  await expectFailure(looker.publish(values(1, 1), on("mine.a")), "FORBIDDEN");
  await expectFailure(
    system.sdk.publish(values(1, 1), { subjects: "_STAN.discover.c", codec: "string" }),
    "RESERVED_SUBJECT",
  );
});

test("checking a source, and doctor, create no channel", async () => {
  await describeSource(on("unborn"));
  const outcomes = async (options) =>
    (await system.sdk.diagnose({ clusterId: "c", channel: "unborn", ...options })).map(
      ({ check, failure = "ok" }) => `${check} ${failure}`,
    );
  expect(await outcomes()).toEqual(["credentials ok", "nats ok", "cluster ok", "subscribe ok", "publish ok"]);
  expect((await outcomes(as("reader"))).at(-1)).toBe("publish BROKER_DENIED");
  expect((await outcomes({ clusterId: "C" })).at(-1)).toBe("cluster BROKER_UNAVAILABLE");
  expect(await cluster.channels()).not.toContain("unborn");
});

test("the command line publishes and reads", async () => {
  const flags = ["--cluster-id", "c", "--channel", "typed", "--codec", "string"];
  expect(await system.cli(["publish", ...flags], '{"value":"one"}\n{"value":"two"}\n')).toMatchObject({ code: 0 });
  const { stdout } = await system.cli(["read", ...flags]);
  expect(jsonLines(stdout).map(({ value }) => value)).toEqual(["one", "two"]);
});

test("a subject is a channel if the cluster answers and no stream takes it, and an outage does not change that", async () => {
  const stream = await system.stream();
  const subjects = ["plain", `${stream}.x`, "wild.*"];
  expect(await findChannels({ clusterId: "full", subjects })).toMatchObject({
    clusterFound: true,
    channels: ["plain"],
  });
  for (const request of [{ clusterId: "C" }, { clusterId: "any text" }, { clusterId: "c", connection: as("stranger") }])
    expect(await findChannels({ ...request, subjects })).toMatchObject({ clusterFound: false, channels: [] });
  await full.server.child.kill();
  await expectFailure(findChannels({ clusterId: "full", subjects }), "BROKER_UNAVAILABLE", /has answered before/);
  expect(await findChannels({ clusterId: "full", subjects: [`${stream}.x`] })).toMatchObject({ channels: [] });
});

describe("a stream that is created while a cluster does not answer", () => {
  const late = useCluster(system, { clusterId: "late", store: "file" });
  const publish = (subject, text, sink) =>
    system.rpc.call(PublishService.method.publish, {
      sink,
      messages: [{ subject, body: { case: "payload", value: Buffer.from(text) } }],
    });
  const fallback = (fallbackFor) => ({ streamSetup: { findBySubject: true, create: true, fallbackFor } });
  const stored = async (subject) => system.texts(await system.jsm.streams.find(subject));
  const find = (subject) => findChannels({ clusterId: "late", subjects: [subject] });

  test("holds what is published until the cluster answers, and hides no channel from any replica", async () => {
    await late.server.child.kill();
    expect(await find("away")).toMatchObject({ clusterFound: false, channels: [], fallbacks: ["away"] });
    await publish("away", "1", fallback("late"));
    const { config } = await system.jsm.streams.info(await system.jsm.streams.find("away"));
    // Servers have stored this text.
    expect(config.description).toBe("Created by nats-spark-bridge because no NATS Streaming cluster answered.");

    await late.server.restart();
    const { rpc } = await system.replica();
    const request = { clusterId: "late", subjects: ["away"] };
    expect(await rpc.call(InspectService.method.findChannels, request)).toMatchObject({
      channels: ["away"],
      fallbacks: ["away"],
    });
    await until(async () => {
      await publish("away", "2", fallback("late"));
      return (await late.channels()).includes("away");
    }, "the publisher to find the cluster");
    const before = await stored("away");
    await publish("away", "3", { clusterId: "late", streamSetup: { findBySubject: true } });
    expect([before[0], await stored("away"), await late.received("away", 2)]).toEqual(["1", before, ["2", "3"]]);
  });

  test("hides none after a misspelt id either, until its description is changed", async () => {
    await publish("misspelt", "1", fallback("ltae"));
    expect(await find("misspelt")).toMatchObject({ channels: ["misspelt"], fallbacks: ["misspelt"] });
    await system.jsm.streams.update(await system.jsm.streams.find("misspelt"), { description: "ours now" });
    expect(await find("misspelt")).toMatchObject({ channels: [], fallbacks: [] });
  });

  test("serves a job whose id cannot be a cluster's, and has no name of its own", async () => {
    await publish("any.id", "1", fallback("any text"));
    expect(await stored("any.id")).toEqual(["1"]);
    await expectFailure(publish("x", "1", { ...fallback("late"), stream: "X" }), "INVALID_OPTION", /fallback_for/);
  });
});
