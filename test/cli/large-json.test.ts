import { expect, test } from "vitest";
import { collect, expectFailure, useSystem } from "../support/system.js";

const system = useSystem();

/** Publishes and reads one value with the command line, and returns what the SDK makes of it. */
async function throughCommands(json) {
  const stream = await system.stream();
  const flags = ["--stream", stream, "--codec", "json"];
  const start = `{"subject":"${stream}.a","value":${json}`;
  expect(await system.cli(["publish", ...flags], `${start}}`)).toMatchObject({ code: 0 });
  // Compared here, so that a failure does not print megabytes.
  expect((await system.texts(stream))[0] === json).toBe(true);
  const { code, stdout, stderr } = await system.cli(["read", ...flags]);
  expect([code, stderr, stdout.startsWith(start)]).toEqual([0, "", true]);
  const [{ value }] = await collect(system.sdk.read({ stream, codec: "json" }));
  const publish = (again) => system.sdk.publish([{ subject: `${stream}.a`, value: again }], { stream, codec: "json" });
  return { value, publish };
}

test.each(["\n", "\\"])("a string of 4 million escapes of %j is published and read", async (character) => {
  const text = character.repeat(3_999_000);
  const { value, publish } = await throughCommands(`[${JSON.stringify(text)},9007199254740993]`);
  expect([value[0] === text, value[1]]).toEqual([true, 9007199254740993n]);
  expect(await publish(value)).toMatchObject({ published: 1 });
});

test("JSON that is 10,000 deep keeps a large number, and the SDK names the depth that it can write", async () => {
  const { value, publish } = await throughCommands(`${"[".repeat(10_000)}9007199254740993${"]".repeat(10_000)}`);
  const inside = (levels) => Array.from({ length: levels }).reduce(([part]) => part, value);
  expect(inside(10_000)).toBe(9007199254740993n);
  await expectFailure(publish(value), "INVALID_VALUE", /at most 1,000 deep.*codec string/);
  expect(await publish(inside(9000))).toMatchObject({ published: 1 });
});
