import { cpSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { Child, run, scratchFolder } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";
import { embeddedFlags } from "../support/embedded.js";
import { jsonLines } from "../support/system.js";

const PROGRAM = `import { createRequire } from "node:module";
import { BridgeError, connect } from "nats-spark-bridge";

const bridge = connect(process.argv[2]);
for await (const batch of bridge.read({ stream: "S", codec: "epoch long, voltage float" })) {
  const { epoch, voltage }: { epoch: bigint; voltage: number } = batch.messages[0].value;
  // @ts-expect-error A long is not a number.
  const wrong: number = batch.messages[0].value.epoch;
  console.log(epoch, voltage, typeof wrong, BridgeError.name);
}
bridge.close();
const loaded = Object.keys(createRequire(import.meta.url).cache).join();
console.log(["grpc-js", "nats", "rhea"].filter((name) => loaded.includes(\`/\${name}/\`)));
`;

/** A copy of the work tree, so that packing does not rebuild what other tests are running. */
const checkout = scratchFolder();

beforeAll(async () => {
  await run("git", ["init"], { cwd: checkout });
  const listing = [
    "--git-dir",
    join(checkout, ".git"),
    "--work-tree",
    ROOT,
    "ls-files",
    "--others",
    "--exclude-standard",
  ];
  const files = await run("git", listing, { cwd: ROOT });
  for (const file of files.trim().split("\n")) cpSync(join(ROOT, file), join(checkout, file));
  const identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"];
  for (const args of [
    ["add", "."],
    [...identity, "commit", "--no-verify", "-m", "Copy"],
  ])
    await run("git", args, { cwd: checkout });
  symlinkSync(join(ROOT, "node_modules"), join(checkout, "node_modules"));
});

const SOURCES = {
  "npm pack's tarball": async () => join(checkout, (await run("npm", ["pack", "--silent"], { cwd: checkout })).trim()),
  "a local git URL": async () => `git+file://${checkout}`,
};

test.each(Object.keys(SOURCES))(
  "installed from %s, the commands, the SDK and its types work",
  { timeout: 600_000 },
  async (source) => {
    const cwd = scratchFolder();
    writeFileSync(join(cwd, "package.json"), '{"type":"module"}');
    await run("npm", ["install", "--no-audit", "--prefer-offline", await SOURCES[source](), "@types/node@20"], { cwd });
    expect(readdirSync(join(cwd, "node_modules/nats-spark-bridge/proto/natsbridge/v1"))).toEqual(
      readdirSync(join(ROOT, "proto/natsbridge/v1")),
    );

    const command = join(cwd, "node_modules/.bin/nats-spark-bridge");
    const server = new Child(command, ["serve", "--listen", "127.0.0.1:0", ...embeddedFlags("data")], { cwd });
    const [, address] = await server.waitFor(/"address":"([^"]+)"/, 120_000);
    const flags = ["--bridge", address, "--stream", "S", "--codec", "epoch long, voltage float"];
    writeFileSync(join(cwd, "in.jsonl"), '{"subject":"s","value":{"epoch":"7","voltage":1.5}}');
    await run(command, ["publish", ...flags, "--create-stream", "s", "in.jsonl"], { cwd });
    expect(jsonLines(await run(command, ["read", ...flags]))).toMatchObject([{ value: { epoch: "7", voltage: 1.5 } }]);

    writeFileSync(join(cwd, "program.ts"), PROGRAM);
    await run(
      join(ROOT, "node_modules/.bin/tsc"),
      ["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node", "program.ts"],
      { cwd },
    );
    expect(await run(process.execPath, ["program.js", address], { cwd, env: { NO_COLOR: "1" } })).toBe(
      "7n 1.5 bigint BridgeError\n[ 'grpc-js' ]\n",
    );
    expect(await server.stop()).toBe(0);

    const jar = (await run(command, ["jar"], { cwd })).trim();
    expect([jar.startsWith(cwd), await run("jar", ["--list", "--file", jar])]).toEqual([
      true,
      expect.stringContaining("NatsBridgeProvider.class"),
    ]);
  },
);
