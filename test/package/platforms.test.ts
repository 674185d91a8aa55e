// No Windows or macOS runs these. They check what the code would ask of one.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Child, run, scratchFolder } from "../../scripts/rig/child.js";
import { nodeWheel } from "../../scripts/rig/node-versions.js";
import { ROOT, sparkSubmit } from "../../scripts/rig/tools.js";
import { launchOf, python } from "../../src/embedded/programs.js";
import { copyWorkTree } from "../support/git.js";

describe("taking itself to be on Windows", () => {
  /** These shell scripts stand in for its programs. Returns their folder. */
  function windowsWith(programs) {
    const folder = scratchFolder();
    for (const [name, script] of Object.entries(programs))
      writeFileSync(join(folder, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
    vi.stubEnv("PATH", [folder, process.env.PATH].join(delimiter));
    vi.stubEnv("ComSpec", join(folder, "cmd.exe"));
    const real = Object.getOwnPropertyDescriptor(process, "platform");
    Object.defineProperty(process, "platform", { value: "win32" });
    onTestFinished(() => {
      Object.defineProperty(process, "platform", real);
      vi.unstubAllEnvs();
    });
    return folder;
  }

  test("a batch file runs in cmd.exe, by its whole path and with each argument quoted", async () => {
    const folder = windowsWith({ "cmd.exe": 'printf "%s\\n" "$@"', npm: "exit 1", "npm.cmd": "" });
    expect(await run("npm", ["pack", "C:\\R&D (old)\\"])).toBe(
      `/d\n/s\n/c\n""${folder}/npm.cmd" "pack" "C:\\R&D (old)\\\\""\n`,
    );
    expect(launchOf("npm", []).options).toEqual({ windowsVerbatimArguments: true });
    for (const word of ["%PATH%", 'a" & b', "a\nb"]) expect(() => launchOf("npm", [word])).toThrow(/would change/);
  });

  test("Python and spark-submit have their names there, and need no bash", async () => {
    const folder = windowsWith({ "python.exe": 'printf "%s\\n" "$@"' });
    expect(await run(python(), ["100% of", '"it"'])).toBe('100% of\n"it"\n');
    expect(launchOf(...sparkSubmit("/spark", ["a=b"]))).toMatchObject({
      file: join(folder, "cmd.exe"),
      args: ["/d", "/s", "/c", '""/spark/bin/spark-submit.cmd" "a=b""'],
    });
  });

  test("a child is ended by taskkill, with all that it started", async () => {
    const folder = windowsWith({ taskkill: 'echo "$@" > "$0.log"; kill -9 "$2"', "server.exe": "exec cat" });
    const child = new Child("server", []);
    await child.kill();
    expect(readFileSync(join(folder, "taskkill.log"), "utf8")).toBe(`/pid ${child.pid} /t /f\n`);
  });

  test("the wheel's command lets Node finish after Ctrl-C, and ends with its code", async () => {
    const folder = scratchFolder();
    // Longer than the quarter of a second that Python's subprocess waits before it kills.
    const drains = `process.on("SIGINT", () => setTimeout(() => process.exit(7), 1000));
process.stdin.resume();
console.log("ready");`;
    writeFileSync(join(folder, "node"), `#!/bin/sh\nexec "${process.execPath}" -e '${drains}'`, { mode: 0o755 });
    const program = `import os, types, nats_spark_bridge.__main__ as command
command.os = types.SimpleNamespace(**{**vars(os), "name": "nt"})
command._node = lambda: "${folder}/node"
command.main()`;
    const PYTHONPATH = [join(ROOT, "python"), await nodeWheel()].join(delimiter);
    const child = new Child(python(), ["-B", "-c", program], { env: { PYTHONPATH } });
    await child.waitFor(/ready/);
    process.kill(-child.pid, "SIGINT");
    expect([await child.exited, child.stderr]).toEqual([7, ""]);
  });
});

function filesMatching(folder, pattern) {
  return readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(".ts") && pattern.test(readFileSync(join(ROOT, folder, name), "utf8")))
    .map((name) => `${folder}/${name}`);
}

test("the product, the release and the demo leave the names of Python and of the shell to one place", () => {
  const assumes = /"python3"|"bash"|shell:/;
  expect(["src", "scripts/package", "examples"].flatMap((folder) => filesMatching(folder, assumes))).toEqual([
    "src/embedded/programs.ts",
  ]);
});

test("no test of the quick tier reads a file that only Linux has", () => {
  const readers = filesMatching("test", /\/proc\/|\/sys\/|\/dev\/(full|shm)/);
  expect(readers.filter((name) => !name.endsWith(".full.test.ts"))).toEqual(["test/support/processes.ts"]);
});

test("a clone with core.autocrlf has every file byte for byte", async () => {
  const [origin, clone] = [scratchFolder(), scratchFolder()];
  const files = await copyWorkTree(origin);
  await run("git", ["clone", "--config", "core.autocrlf=true", origin, clone]);
  expect(files).toContain("test/fixtures/stan-1/cursor.json");
  expect(files.filter((file) => !readFileSync(join(clone, file)).equals(readFileSync(join(ROOT, file))))).toEqual([]);
});
