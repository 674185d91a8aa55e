import { create, fromBinary, toJson } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { SourceSchema } from "../../gen/natsbridge/v1/source_pb.js";
import { toSource } from "../../src/client/requests.js";
import { OPTIONS, sdkOptions } from "../../src/options/lookup.js";
import { parseDuration, parseSize } from "../../src/parsing/quantity.js";
import { unique } from "../docs/pages.js";
import { useSpark } from "../support/spark.js";
import { useSystem } from "../support/system.js";

const system = useSystem();
const spark = useSpark("4", system);

/** What a Python function gives for each input, or null where the connector refuses it. */
const attempt = (body, inputs) =>
  spark.run(
    `from py4j.java_gateway import get_field
internal = spark._jvm.io.natsbridge.spark.internal
def attempt(given):
    try:
        return ${body}
    except Exception as error:
        if type(error).__name__ != "IllegalArgumentException":
            raise
[attempt(given) for given in inputs]`,
    { inputs },
  );

function orNull(parse) {
  return (input) => {
    try {
      return parse(input);
    } catch (error) {
      if (error.reason !== "INVALID_OPTION") throw error;
      return null;
    }
  };
}

test.each([
  ["source", "read(zzz=1, **more)", [{}, { address: "a" }, { eventLog: "a" }]],
  ["sink", "write(spark.range(1), zzz=1, **more)", [{}, { address: "a" }]],
])("a %s takes exactly the options that the table gives it", async (use, code, brokers) => {
  const taken = [];
  for (const more of brokers) {
    const { message } = await spark.run(code, { more }).catch((error) => error);
    taken.push(.../It takes (.*)\.$/m.exec(message)[1].split(", "));
  }
  expect(unique(taken)).toEqual(unique(OPTIONS.filter(({ uses }) => uses.includes(use)).map(({ name }) => name)));
});

test("the connector reads durations and sizes as the bridge and the SDK do", async () => {
  const units = "ms millis s sec seconds m min h hr hours d day w weeks b k kb KiB Mi MB g t B x".split(" ");
  const part = fc
    .tuple(
      fc.constantFrom("0", "1", "15", "1.5", "0.001", "1.", "-1", ""),
      fc.constantFrom("", " "),
      fc.constantFrom("", ...units),
    )
    .map((pieces) => pieces.join(""));
  const texts = fc.sample(
    fc.array(part, { minLength: 1, maxLength: 2 }).map((parts) => parts.join("")),
    200,
  );
  for (const [method, parse] of [
    ["millis", parseDuration],
    ["bytes", parseSize],
  ]) {
    const expected = texts.map(orNull(parse));
    const found = await attempt(`internal.client.Text.${method}(given)`, texts);
    expect(texts.map((text, i) => [text, found[i]])).toEqual(texts.map((text, i) => [text, expected[i]]));
    expect(expected.filter((value) => value !== null).length).toBeGreaterThan(5);
  }
});

test("the connector and the SDK make the same request of the same options", async () => {
  const samples = {
    text: fc.constantFrom("a", "b.c"),
    list: fc.constantFrom("a", "a, b"),
    flag: fc.boolean(),
    count: fc.integer({ min: 1, max: 99 }),
    duration: fc.constantFrom("5s", "1h30m"),
    size: fc.constantFrom("4096", "8GiB"),
  };
  const entries = sdkOptions("subscribe")
    .filter(({ uses, sets, broker }) => uses.includes("source") && sets && !broker)
    .map(({ name, type, choices }) =>
      fc.tuple(fc.constant(name), samples[type] ?? fc.constantFrom(...Object.keys(choices))),
    );
  const cases = fc.sample(fc.array(fc.oneof(...entries), { maxLength: 8 }).map(Object.fromEntries), 200);
  const found = await attempt(
    `get_field(internal.options.SourceOptions({k: str(v) for k, v in given.items()}), "source").toByteArray().hex()`,
    cases,
  );
  const asJson = (source) => toJson(SourceSchema, source);
  expect(found.map((hex) => (hex === null ? null : asJson(fromBinary(SourceSchema, Buffer.from(hex, "hex")))))).toEqual(
    cases.map(orNull((options) => asJson(create(SourceSchema, toSource("subscribe", options))))),
  );
});
