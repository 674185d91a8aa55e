import { create, toJson } from "@bufbuild/protobuf";
import { expect, test } from "vitest";
import { CodecSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { SinkSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { MalformedMode } from "../../gen/natsbridge/v1/read_pb.js";
import { SourceSchema } from "../../gen/natsbridge/v1/source_pb.js";
import { freePort } from "../../scripts/rig/ports.js";
import { createProgram } from "../../src/cli/program.js";
import { connect } from "../../src/client/index.js";
import { toDecoding, toPublishSetup, toSource } from "../../src/client/requests.js";
import { OPTIONS } from "../../src/options/lookup.js";
import { expectFailure } from "../support/system.js";

const sourceOf = (options) => toJson(SourceSchema, create(SourceSchema, toSource("subscribe", options)));
const sinkOf = (options) => toJson(SinkSchema, create(SinkSchema, toPublishSetup(options).sink));

test("no use has two options of one name, and help names only options", () => {
  const pairs = OPTIONS.flatMap(({ name, uses }) => uses.map((use) => `${use} ${name.toLowerCase()}`));
  expect(pairs).toEqual([...new Set(pairs)]);
  const named = OPTIONS.flatMap(({ help }) => [...help.matchAll(/`(.*?)`/g)].map(([, name]) => name));
  expect(OPTIONS.map(({ name }) => name)).toEqual(expect.arrayContaining(named));
});

test("every field that an option sets is one that the clients fill", () => {
  const filled = new Set([SourceSchema, SinkSchema, CodecSchema]);
  for (const { fields } of filled) for (const { message } of fields) if (message) filled.add(message);
  const others = OPTIONS.filter(({ sets }) => sets?.some(({ parent }) => !filled.has(parent)));
  // These two have code of their own in the clients.
  expect(others.map(({ name }) => name)).toEqual(["mode", "minOffsetsPerTrigger"]);
});

test("read says which options name a log, before it looks for a bridge", async () => {
  const bridge = connect(`127.0.0.1:${await freePort()}`);
  await expectFailure(bridge.read({ subjects: "a" }), "INVALID_OPTION", /one of stream, bucket, channel, eventLog\./);
  bridge.close();
});

test("options go to their fields, each in its field's form", () => {
  const options = { stream: "S", subjects: " a, b ", durable: "d", durableMode: "BIND", ackWait: 1500, maxInFlight: 7 };
  expect(sourceOf({ ...options, failOnDataLoss: false, jetstreamDomain: "hub", streamMaxBytes: "1KiB" })).toEqual({
    connection: { jetstreamDomain: "hub" },
    stream: "S",
    subjects: ["a", "b"],
    durable: "d",
    streamSetup: { maxBytes: "1024" },
    durableSettings: { mode: "DURABLE_MODE_BIND", ackWait: "1.500s", maxInFlight: 7 },
    tolerateDataLoss: true,
  });
  expect(sinkOf({ stream: "S", createStream: "a, b", subjects: "x{1,2}=>y" })).toEqual({
    stream: "S",
    subjectRules: ["x{1,2}=>y"],
    streamSetup: { create: true, subjects: ["a", "b"] },
  });
});

test("options may be inherited, as from a class's getters or an object of defaults", () => {
  const options = { stream: "S", durable: "d", credentials: { user: "u" } };
  expect(sourceOf(Object.create(options))).toEqual({
    connection: { credentials: { user: "u" } },
    stream: "S",
    durable: "d",
  });
  expect(sinkOf(Object.create({ stream: "S" }))).toEqual({ stream: "S" });
  expect(toDecoding("read", Object.create({ mode: "PERMISSIVE" })).malformed).toBe(MalformedMode.KEEP);
});

test("a flag at its default and empty text set nothing, which the bridge would refuse of another kind of source", () => {
  const defaults = { exclusive: false, reliable: true, createStream: false, includeAmqp: false, failOnDataLoss: true };
  expect(sourceOf({ subjects: "a", stream: "", amqpUrl: "", jetstreamDomain: "", ...defaults })).toEqual({
    subjects: ["a"],
  });
});

test.each([
  [{ jetstreamDomain: "a", jetstreamApiPrefix: "b" }, /Set jetstreamDomain or jetstreamApiPrefix, not both/],
  [{ stream: "S", amqpUrl: "amqp://localhost" }, /Option amqpUrl: .*address goes with amqpUrl/],
  [{ address: "a", natsUrl: "localhost" }, /Option natsUrl/],
  [{ maxInFlight: 0 }, /Option maxInFlight: "0" is not a whole number/],
  [{ ackWait: "5" }, /Option ackWait: "5" is not a duration/],
  [{ storage: "disk" }, /Option storage: "disk" is not one of file, memory/],
])("%j is refused", (options, message) => expect(() => sourceOf(options)).toThrow(message));

test("a command has a broker's URL only if it can use that broker", () => {
  const urls = createProgram().commands.map((command) => [
    command.name(),
    command.options.flatMap(({ long }) => /^--(\w+)-url$/.exec(long)?.[1] ?? []).join(" "),
  ]);
  expect(Object.fromEntries(urls)).toMatchObject({
    read: "nats cassandra",
    subscribe: "nats amqp cassandra",
    publish: "nats amqp",
    streams: "nats",
  });
});
