import { expect, test } from "vitest";
import { Child } from "../../scripts/rig/child.js";
import { BridgeError, quote } from "../../src/protocol/error.js";
import { jsonLines, range, useSystem } from "../support/system.js";

const system = useSystem();
const RAW = /[^\P{Cc}\n]/u;
const ODD = "a\u009b2J\u007f";

test("quotes and errors escape every control character", () => {
  const all = String.fromCharCode(...range(0, 0xa0));
  expect(JSON.parse(quote(all, Infinity))).toBe(all);
  expect(quote(all, Infinity) + new BridgeError("INTERNAL", all).message).not.toMatch(/\p{Cc}/u);
});

test("no command prints another client's control characters", async () => {
  const stream = await system.stream({ subjects: [ODD] });
  await system.fill(stream, 1, { subject: () => ODD, payload: () => `"${ODD}"`, headers: () => ({ h: ODD }) });
  const commands = [
    ["read", "--stream", stream, "--codec", "json"],
    ["streams"],
    ["streams", "--json"],
    ["doctor", "--stream", stream],
    ["read", "--stream", stream, "--subjects", "other"],
    [ODD],
  ];
  const results = await Promise.all(commands.map((command) => system.cli(command)));
  for (const { stdout, stderr } of results) {
    expect(stdout + stderr).toContain("a\\u009b2J\\u007f");
    expect(stdout + stderr).not.toMatch(RAW);
  }
  expect(jsonLines(results[0].stdout)).toMatchObject([{ subject: ODD, value: ODD, headers: { h: [ODD] } }]);
});

test.each(["json", "text"])("a log as %s escapes them", async (format) => {
  const built = new URL("../../dist/src/cli/log.js", import.meta.url);
  const script = `import { createLog } from "${built}"; createLog("info", "${format}").warn({ a: "${ODD}" }, "${ODD}")`;
  const child = new Child(process.execPath, ["--input-type=module", "--eval", script]);
  await child.exited;
  expect(child.stderr.match(/a\\u009b2J\\u007f/g)).toHaveLength(2);
  expect(child.stderr).toMatch(/^\P{Cc}+\n$/u);
});
