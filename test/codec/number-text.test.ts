import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { connect } from "../../src/client/index.js";
import { parseDouble, parseLong, shortestFloat, TextDetector } from "../../src/codec/number-text.js";
import { createEncoder } from "../../src/codec/payload.js";
import { spanOf } from "../../src/protocol/span.js";
import { collect, expectFailure, jsonLines, range, useSystem } from "../support/system.js";

const SEEDED = { seed: 24, numRuns: 500 };
const system = useSystem();
const withPayloads = (payloads) => system.filled(payloads.length, { payload: (i) => payloads[i - 1] });
const valuesOf = async (batches) => (await collect(batches)).map(({ value }) => value);
const written = (codec, value) => Buffer.from(createEncoder(codec)(value)).toString();

describe("the text codecs", () => {
  test("a whole number is read exactly if it has 64 bits, and otherwise not at all", () =>
    fc.assert(
      fc.property(fc.bigInt({ min: -(2n ** 64n), max: 2n ** 64n }), (whole) => {
        expect(parseLong(String(whole))).toBe(whole >= -(2n ** 63n) && whole < 2n ** 63n ? whole : undefined);
      }),
      SEEDED,
    ));

  test("any double and any float comes back from its text", () =>
    fc.assert(
      fc.property(fc.double(), fc.float(), (double, float) => {
        expect(parseDouble(written("text-double", double))).toBe(double);
        expect(Math.fround(parseDouble(written("text-double", shortestFloat(float))))).toBe(float);
      }),
      SEEDED,
    ));

  test.each([
    [
      "text-long",
      { " 42\r\n": 42n, "+007": 7n, "\ufeff-9223372036854775808": -(2n ** 63n) },
      ["1.0", "1e3", "9223372036854775808"],
    ],
    [
      "text-double",
      {
        "\t21.5\n": 21.5,
        "1013.250": 1013.25,
        "1E-3": 0.001,
        "-.5": -0.5,
        7: 7,
        nan: Number.NaN,
        "+Inf": Infinity,
        "-Infinity": -Infinity,
      },
      ["1e999", ".", "1.5f"],
    ],
    ["text-boolean", { "True\n": true, " FALSE": false, 1: true, 0: false }, ["2", "truer"]],
  ])("%s reads what clients send, and guesses at nothing", async (codec, good, bad) => {
    const refused = [...bad, "", " ", "21,5", "1 2", "0x10", '"1"', Buffer.of(0x31, 0xff)];
    const stream = await withPayloads([...Object.keys(good), ...refused]);
    expect(await valuesOf(system.sdk.read({ stream, codec, mode: "PERMISSIVE" }))).toEqual([
      ...Object.values(good),
      ...refused.map(() => undefined),
    ]);
  });

  test("a fraction is no text-long, and the error names text-double", async () => {
    const stream = await withPayloads(["21.5"]);
    await expectFailure(system.sdk.read({ stream, codec: "text-long" }), "MALFORMED_PAYLOAD", /"21.5".*text-double/);
    expect(() => written("text-long", 21.5)).toThrow("Cannot encode 21.5 as text-long");
    expect(() => written("text-double", "21.5")).toThrow("must be a number");
  });

  test.each([
    ["text-long", [7, "9223372036854775807"], ["7", "9223372036854775807"]],
    ["TEXT-DOUBLE", [21.5, "NaN"], [21.5, "NaN"]],
    ["text-boolean", [true, false], [true, false]],
  ])("the command line writes and reads %s", async (codec, values, printed) => {
    const stream = await system.stream();
    const flags = ["--stream", stream, "--codec", codec];
    await system.cli(["publish", ...flags], JSON.stringify(values.map((value) => ({ subject: `${stream}.a`, value }))));
    expect(await system.texts(stream)).toEqual(values.map(String));
    expect(jsonLines((await system.cli(["read", ...flags])).stdout).map(({ value }) => value)).toEqual(printed);
  });
});

describe("a packed number that meets text", () => {
  const warningOf = (codec, payloads) => {
    const detector = TextDetector.for(codec);
    for (const payload of payloads) detector?.look(spanOf(Buffer.from(payload)));
    return detector?.takeWarning();
  };

  test.each([
    ["double", "21.5", /has 4 bytes .* sent as text.* codec text-double\./],
    ["int", "12345\n", /sent as text.* codec text-long/],
    ["byte", "-7", /text-long/],
    ["int", "abcde", /needs 4\. Correct the codec/],
  ])("%s fails on %j", async (codec, payload, error) => {
    await expectFailure(system.sdk.read({ stream: await withPayloads([payload]), codec }), "MALFORMED_PAYLOAD", error);
  });

  test.each([
    ["double", "1013.250", "text-double"],
    ["float", "21.5", "text-double"],
    ["int", "1234", "text-long"],
    ["long", "1234567\n", "text-long"],
    ["short", "21", "text-long"],
  ])("%s warns once of %j, however many responses there are", async (codec, payload, instead) => {
    const stream = await system.filled(20, { payload: () => payload });
    const warnings = [];
    const sdk = connect(system.bridge.address, { onWarning: (text) => warnings.push(text) });
    onTestFinished(() => sdk.close());
    await collect(sdk.subscribe({ stream, codec, batchSize: 1, limit: 20 }));
    expect(warnings).toEqual([expect.stringContaining(`use the codec ${instead}`)]);
    await collect(sdk.read({ stream, codec }));
    expect(warnings).toHaveLength(2);
  });

  test("the command line shows the warning", async () => {
    const { stderr } = await system.cli(["read", "--stream", await withPayloads(["21.5"]), "--codec", "float"]);
    expect(stderr).toMatch(/^warning: .*text-double/);
  });

  test("one text among many doubles is enough", () => {
    expect(warningOf("double", [...range(1, 5000).map(createEncoder("double")), "1013.250"])).toMatch(/text-double/);
  });

  test.each([
    ["byte", fc.integer({ min: 48, max: 57 })],
    ["short", fc.integer({ min: 12_000, max: 15_000 })],
    ["int", fc.integer({ min: 800_000_000, max: 970_000_000 })],
    ["long", fc.bigInt({ min: 0x30n << 56n, max: 0x3an << 56n })],
    ["float", fc.integer({ min: 1, max: 100_000 }).map((n) => n * 1e-9)],
    ["double", fc.double()],
  ])("true values of %s draw no warning, even where they begin as digits do", (codec, values) => {
    const payloads = fc.sample(values, { ...SEEDED, numRuns: 20_000, unbiased: true }).map(createEncoder(codec));
    expect(warningOf(codec, payloads)).toBeUndefined();
  });
});
