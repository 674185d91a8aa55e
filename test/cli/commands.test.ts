import { describe, expect, test } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { Child } from "../../scripts/rig/child.js";
import { freePort } from "../../scripts/rig/ports.js";
import { CLI } from "../../scripts/rig/tools.js";
import { until } from "../../scripts/rig/until.js";
import { createProgram } from "../../src/cli/program.js";
import { cli, collect, jsonLines, range, useSystem, withSystem } from "../support/system.js";

describe("the command line", () => {
  const system = useSystem();
  const shell = async (script) => {
    const env = { NATS_BRIDGE_ADDRESS: system.bridge.address };
    const child = new Child("bash", ["-c", `set -o pipefail; bridge() { node "${CLI}" "$@"; }; ${script}`], { env });
    return { code: await child.exited, stdout: child.stdout, stderr: child.stderr };
  };

  test.each([
    ["double", ["NaN", "Infinity", "-Infinity", "-0", 0.1]],
    ["long", ["-9223372036854775808", "9007199254740993"]],
    ["bytes", ["AP8=", ""]],
    ["epoch long, voltage float, note string", [{ epoch: "1", voltage: 0.1, note: "é\n" }]],
  ])("what read prints with codec %s, publish accepts", async (codec, values) => {
    const [stream, copy] = [await system.stream(), await system.stream()];
    const input = values.map(
      (value, i) => `${JSON.stringify({ key: `${stream}.a`, value, id: `i${i}`, headers: { h: ["1", "2"] } })}\n`,
    );
    expect((await system.cli(["publish", "--stream", stream, "--codec", codec], input.join(""))).code).toBe(0);
    const piped = `bridge read --stream ${stream} --codec "${codec}" | bridge publish --stream ${copy} --codec "${codec}" --subjects "${stream}=>${copy}" --control-headers keep`;
    const { stdout } = await shell(`${piped} && bridge read --stream ${copy} --codec "${codec}"`);
    const timestamp = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{9}Z$/);
    expect(jsonLines(stdout)).toEqual(
      values.map((value, i) => ({
        subject: `${copy}.a`,
        value,
        id: `i${i}`,
        headers: { "Nats-Msg-Id": [`i${i}`], h: ["1", "2"] },
        sequence: String(i + 1),
        timestamp,
      })),
    );
  });

  const CLEAN = '{"value":"é😀"}\n{"value":"two"}\n';
  test.each([
    ["a byte-order mark and CRLF", Buffer.from(`\ufeff${CLEAN.replaceAll("\n", "\r\n")}`)],
    ["UTF-16", Buffer.from(`\ufeff${CLEAN}`, "utf16le")],
    ["big-endian UTF-16 without a mark", Buffer.from(CLEAN, "utf16le").swap16()],
    ["blank lines and no last newline", Buffer.from(`\n \n${CLEAN.replace("\n", "\n\n").trimEnd()}`)],
  ])("input with %s gives the same messages", async (_, input) => {
    const stream = await system.stream();
    await system.cli(["publish", "--stream", stream, "--subjects", `${stream}.a`, "--codec", "string"], input);
    expect(await system.texts(stream)).toEqual(["é😀", "two"]);
  });

  test.each([
    ['{"value":1,}', /Line 4: .* is not a JSON object \(.*position 11/],
    ['{"value":NaN}', /Line 4: .*NaN and Infinity need quotes/],
    ['{"value":"\xff"}', /Line 4: it is not valid UTF-8/],
    ['{"vaule":1}', /Line 4: unknown field "vaule"/],
    ['{"value":2147483648}', /Line 4: Cannot encode 2147483648 as int/],
  ])("the line %s is named, with how many messages were published", async (line, message) => {
    const stream = await system.stream();
    const input = Buffer.from(`{"value":1}\n\n{"value":2}\n${line}\n{"value":3}\n`, "latin1");
    const { code, stderr } = await system.cli(
      ["publish", "--stream", stream, "--subjects", `${stream}.a`, "--codec", "int"],
      input,
    );
    expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
    expect(stderr).toContain("2 messages already published");
    expect((await collect(system.sdk.read({ stream, codec: "int" }))).map(({ value }) => value)).toEqual([1, 2]);
  });

  test("flags take spaces in lists, any letter case, URLs and dates", async () => {
    const stream = await system.filled(10);
    const flags = [
      "--subjects",
      ` ${stream}.1 , ${stream}.2 `,
      "--codec",
      "STRING",
      "--from",
      "2020-01-01",
      "--to",
      "Latest",
      "--mode",
      "failFast",
    ];
    const { stdout } = await cli([
      "read",
      "--stream",
      stream,
      ...flags,
      "--bridge",
      `GRPC://${system.bridge.address}/`,
    ]);
    expect(jsonLines(stdout).map(({ value }) => value)).toEqual(["1", "2"]);
  });

  test("read | head ends quietly, and subscribe commits only what it has printed", async () => {
    const stream = await system.filled(3000, { payload: (i) => String(i).padEnd(1000) });
    const once = { code: 0, stdout: expect.stringMatching(/^\{.*"sequence":"1".*\}\n$/) };
    expect(await shell(`bridge read --stream ${stream} | head -n 1`)).toEqual({ ...once, stderr: "" });
    expect(await shell(`bridge subscribe --stream ${stream} --durable d | head -n 1`)).toMatchObject(once);
    const { ack_floor: floor } = await system.consumer(stream, "d");
    // A batch that fits the pipe's buffer counts as printed.
    expect(floor.stream_seq).toBeLessThan(100);
    const { stdout } = await shell(`bridge subscribe --stream ${stream} --durable e --count 5 --codec string`);
    expect(jsonLines(stdout).map(({ value }) => Number(value))).toEqual(range(1, 5));
    expect(await system.consumer(stream, "e")).toMatchObject({ ack_floor: { stream_seq: 5 }, num_ack_pending: 0 });
  });

  test.each([
    [[], 1, /1 messages .* were dropped because the queue was full/],
    [["--no-fail-on-data-loss"], 0, /warning: 1 messages were lost/],
  ])("a drop on core NATS reaches the user of subscribe %j", (flags, code, message) =>
    withSystem({ flags: ["--queue-size", "64KiB"] }, async ({ bridge, nc }) => {
      const args = ["subscribe", "--bridge", bridge.address, "--subjects", "a", "--count", "1", ...flags];
      const child = new Child(process.execPath, [CLI, ...args]);
      await child.waitFor(/Subscribed/);
      for (const bytes of [100_000, 1]) nc.publish("a", Buffer.alloc(bytes));
      expect([await child.exited, child.stderr]).toEqual([code, expect.stringMatching(message)]);
    }),
  );

  test("a long publish shows progress on a terminal", async () => {
    const onTerminal =
      "import pty, subprocess, sys, os\nm, s = pty.openpty()\nsubprocess.Popen(sys.argv[1:], stderr=s)\nwhile True: os.write(1, os.read(m, 999))";
    const child = new Child("python3", [
      "-c",
      onTerminal,
      process.execPath,
      CLI,
      "publish",
      "--bridge",
      system.bridge.address,
    ]);
    child.process.stdin.write('{"subject":"a","value":""}\n');
    expect((await child.waitFor(/Published (1) messages \(/))[1]).toBe("1");
    await child.kill();
  });

  test("streams lists subjects, range and retention", async () => {
    const stream = await system.stream({ retention: "workqueue" });
    await system.fill(stream, 3);
    expect((await system.cli(["streams"])).stdout).toMatch(
      new RegExp(`^${stream} +workqueue +3 +1-3 +${stream}\\.>$`, "m"),
    );
    expect(jsonLines((await system.cli(["streams", "--json"])).stdout)).toContainEqual(
      expect.objectContaining({ name: stream, lastSequence: "3" }),
    );
  });

  test("doctor checks each part in turn, and says what to fix", async () => {
    const closed = `127.0.0.1:${await freePort()}`;
    const lonely = await BridgeProcess.start(["--nats", closed]);
    const results = await Promise.all(
      [system.bridge.address, lonely.address, closed].map((bridge) => cli(["doctor", "--bridge", bridge])),
    );
    expect(results).toMatchObject([
      { code: 0, stdout: expect.stringMatching(/^ok +bridge.*\nok +credentials.*\nok +nats.*\nok +jetstream.*\n$/) },
      { code: 1, stdout: expect.stringMatching(/\nFAIL +nats +No NATS server answers.*--embedded/) },
      { code: 1, stdout: expect.stringMatching(/^FAIL +bridge +No bridge answers.*nats-spark-bridge serve/) },
    ]);
  });

  test.each([
    [["read", "--stream", "NOPE"], /"NOPE" does not exist/],
    [["read", "--stream", "S", "--codec", "flaot"], /Unknown codec type "flaot"/],
    [["read", "--stream", "S", "--from", "soon"], /"soon" is not a position/],
    [["subscribe", "--subjects", "a..b"], /empty token/],
    [["subscribe", "--subjects", "a", "--count", "many"], /--count/],
    [["publish", "absent.jsonl"], /Cannot read "absent.jsonl"/],
    [["read", "--steam", "S"], /--stream/],
  ])("%j fails and names the cause", async (args, message) => {
    expect(await system.cli(args)).toEqual({ code: 1, stdout: "", stderr: expect.stringMatching(message) });
  });

  test("serve takes each flag from its variable too, and names a bad one", async () => {
    const refused = await cli(["serve"], "", { env: { NATS_BRIDGE_QUEUE_SIZE: "lots" } });
    expect([refused.code, refused.stderr]).toEqual([1, expect.stringMatching(/--queue-size: .*10MiB/)]);
    const taken = await cli(["serve", "--nats", system.nats.url, "--listen", system.bridge.address]);
    expect([taken.code, taken.stderr]).toEqual([1, expect.stringMatching(/is in use. Pass another --listen/)]);
    const bridge = await BridgeProcess.start([], {
      env: { NATS_BRIDGE_NATS: system.nats.url, NATS_BRIDGE_EMBEDDED: "false" },
    });
    await until(async () => (await fetch(`http://${bridge.http}/readyz`)).ok);
  });

  test("every --help has an example", async () => {
    const names = createProgram().commands.map((command) => [command.name()]);
    for (const { stdout } of await Promise.all([[], ...names].map((name) => cli([...name, "--help"]))))
      expect(stdout).toMatch(/\nExample:\n.*nats-spark-bridge/);
  });
});
