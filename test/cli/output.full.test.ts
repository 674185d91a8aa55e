import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Child, scratchFolder } from "../../scripts/rig/child.js";
import { CLI } from "../../scripts/rig/tools.js";
import { jsonLines, range, sorted, useSystem } from "../support/system.js";

const system = useSystem();
const folder = scratchFolder();
const ONE_LINE = expect.stringMatching(/^(Subscribed\.\n)?error: Cannot write to standard output \(E.*\n$/);

async function shell(script) {
  const options = { env: { NATS_BRIDGE_ADDRESS: system.bridge.address }, cwd: folder };
  const child = new Child("bash", ["-c", `set -o pipefail; bridge() { node "${CLI}" "$@"; }; ${script}`], options);
  return { code: await child.exited, stderr: child.stderr };
}

test("subscribe acknowledges nothing that a full disk did not take", async () => {
  const payload = (i) => String(i).padEnd(1000);
  const stream = await system.filled(100, { config: { retention: "workqueue" }, payload });
  const command = `bridge subscribe --stream ${stream} --durable d --codec string`;
  expect(await shell(`ulimit -f 50; ${command} --count 100 > first`)).toEqual({ code: 1, stderr: ONE_LINE });
  const { messages: left } = await system.state(stream);
  expect((await shell(`${command} --count ${left} > second`)).code).toBe(0);
  const wholeLines = (name) => jsonLines(readFileSync(join(folder, name), "utf8").replace(/[^\n]*$/, ""));
  const values = ["first", "second"].flatMap(wholeLines).map(({ value }) => value);
  expect(sorted([...new Set(values)])).toEqual(range(1, 100));
});

test.each(["read --stream S", "schema --stream S", "streams", "streams --json", "doctor", "--help", "read --help"])(
  "%s fails with one line if its output is cut short, and ends quietly if nobody reads it",
  async (template) => {
    const stream = await system.filled(3, { payload: () => '{"number":1}' });
    const command = `bridge ${template.replace(/S$/, stream)}`;
    const failed = { code: 1, stderr: ONE_LINE };
    expect(await shell(`${command} > /dev/full`)).toEqual(failed);
    expect(await shell(`head -c 1020 /dev/zero > out; ulimit -f 1; ${command} >> out`)).toEqual(failed);
    expect(await shell(`${command} | true`)).toEqual({ code: 0, stderr: "" });
  },
);

test("a publish that cannot report its success has still succeeded", async () => {
  const stream = await system.stream();
  const command = `echo '{"subject":"${stream}.a","value":""}' | bridge publish --stream ${stream} 2> /dev/full`;
  expect([(await shell(command)).code, (await system.state(stream)).messages]).toEqual([0, 1]);
});
