import { expect, test } from "vitest";
import { collect, expectFailure, jsonLines, useSystem } from "../support/system.js";

const system = useSystem();
const LARGE = "123456789012345678901234567890";

test("the SDK reads and writes JSON with every digit, compressed or not", async () => {
  const value = { id: BigInt(LARGE), small: 7, list: [null, "é"] };
  for (const compression of ["none", "gzip"]) {
    const options = { stream: await system.stream(), codec: "JSON", compression };
    await system.sdk.publish(
      [value, null].map((one) => ({ subject: `${options.stream}.a`, value: one })),
      options,
    );
    expect((await collect(system.sdk.read(options))).map((message) => message.value)).toEqual([value, null]);
    expect((await system.texts(options.stream, { compression }))[0]).toBe(
      `{"id":${LARGE},"small":7,"list":[null,"é"]}`,
    );
  }
});

test("what is no JSON fails, is kept or is counted, as the mode says", async () => {
  const payloads = ['\ufeff{"a":1}', "{broken", Buffer.of(34, 0xff, 34), "", "2"];
  const options = { stream: await system.filled(5, { payload: (i) => payloads[i - 1] }), codec: "json" };
  await expectFailure(system.sdk.read(options), "MALFORMED_PAYLOAD", /Message 2 on .* codec "json".*PERMISSIVE/);
  const kept = await collect(system.sdk.read({ ...options, mode: "PERMISSIVE" }));
  expect(kept.map(({ value, malformed }) => value ?? [...malformed.payload].length)).toEqual([{ a: 1 }, 7, 3, 0, 2]);
  const { stdout, stderr } = await system.cli([
    "read",
    "--stream",
    options.stream,
    "--codec",
    "json",
    "--mode",
    "DROPMALFORMED",
  ]);
  expect([jsonLines(stdout).map(({ value }) => value), stderr]).toEqual([
    [{ a: 1 }, 2],
    expect.stringContaining("3 messages do not fit"),
  ]);
});

test.each([
  ["lines", (a, b) => `${a}\n${b}\n`],
  ["an array", (a, b) => `[${a},${b}]`],
  [
    "indented objects",
    (a, b) => `${a}\n${b}`.replaceAll('{"', '{\n  "').replaceAll(',"', ',\n  "').replaceAll("}", "\n}"),
  ],
  ["an indented array", (a, b) => `[\r\n  ${a},\r\n  ${b.replace(",", ",\r\n")}\r\n]\r\n`],
])("publish takes %s, and read nests each value as it was written", async (_, write) => {
  const stream = await system.stream();
  const values = [`{"id":${LARGE},"rate":0.10000000000000000001,"text":"a  b"}`, "[1.0,null]"];
  const flags = ["--stream", stream, "--codec", "json"];
  const input = write(...values.map((value) => `{"subject":"${stream}.a","value":${value}}`));
  expect(await system.cli(["publish", ...flags], input)).toMatchObject({ code: 0 });
  const { stdout } = await system.cli(["read", ...flags]);
  await system.cli(["publish", ...flags], stdout);
  expect([...stdout.matchAll(/"value":(.*),"headers"/g)].map(([, value]) => value)).toEqual(values);
  expect(await system.texts(stream)).toEqual([...values, ...values]);
});

test.each([
  ['[\n{"value":1},\n{"value":2}', /Line 1: its array has no closing.* 2 messages already/],
  ['{"value":1}\n{"value":2\n{"value":3}', /Line 2: .* is not a JSON object.* 1 message already/],
  ['{\n"value":1\n}\n{\n"value":"x\n}', /Line 4: .* is not a JSON object.* 1 message already/],
  ['[{"value":1},\n2]', /Line 2: .* is not a JSON object.* 1 message already/],
])("input that is cut or broken names its line: %j", async (input, error) => {
  const { code, stderr } = await system.cli(["publish", "--subjects", "a", "--codec", "json"], input);
  expect([code, stderr]).toEqual([1, expect.stringMatching(error)]);
});

test("schema looks at both ends of a stream, and says what is no JSON", async () => {
  const payload = (i) => (i === 1 ? "oops" : i < 100 ? '{"old":1}' : `{"new":{"id":${LARGE}}}`);
  const stream = await system.filled(100, { payload });
  expect(await system.cli(["schema", "--stream", stream, "--sample", "10"])).toEqual({
    code: 0,
    stdout: "old BIGINT, new STRUCT<id: DECIMAL(38,0)>\n",
    stderr: expect.stringContaining("1 of 10 messages are not JSON"),
  });
  expect((await system.cli(["schema", "--stream", await system.stream()])).stderr).toMatch(/no message to sample/);
});

test("a bucket is written, read, followed and copied from the command line", async () => {
  const input = [
    '{"key":"a.b","value":{"n":1}}',
    '{"key":"c","value":2}',
    '{"key":"c","value":null}',
    '{"key":"d","value":null,"operation":"PUT"}',
  ];
  const on = (bucket) => ["--bucket", bucket, "--codec", "json"];
  await system.cli(["publish", ...on("one"), "--create-bucket", "--history", "5"], input.join("\n"));
  const changes = (await system.cli(["subscribe", ...on("one"), "--count", "4"])).stdout;
  expect(jsonLines(changes).map(({ key, value, operation, revision }) => [key, value, operation, revision])).toEqual([
    ["a.b", { n: 1 }, "PUT", "1"],
    ["c", 2, "PUT", "2"],
    ["c", null, "DEL", "3"],
    ["d", null, "PUT", "4"],
  ]);
  await system.cli(["publish", ...on("two"), "--create-bucket"], changes);
  const live = jsonLines((await system.cli(["read", ...on("two")])).stdout);
  expect(live.map(({ key, value }) => [key, value])).toEqual([
    ["a.b", { n: 1 }],
    ["d", null],
  ]);
  expect((await system.cli(["schema", "--bucket", "two", "--keys", "a.*"])).stdout).toBe("n BIGINT\n");
  expect((await system.cli(["publish", "--codec", "json"], changes.split("\n")[2])).stderr).toMatch(
    /only a bucket can/,
  );
});

test("schema takes its whole sample, however sparse its subjects are", async () => {
  const payload = (i) => (i === 10 ? "oops" : '{"n":1}');
  const stream = await system.filled(200, { payload });
  const { stderr } = await system.cli(["schema", "--stream", stream, "--subjects", `${stream}.0`, "--sample", "10"]);
  expect(stderr).toContain("1 of 10 messages");
});
