import { once } from "node:events";
import { existsSync, symlinkSync, writeFileSync } from "node:fs";
import { connect as dial } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { natsServer } from "../../scripts/rig/nats-versions.js";
import { until } from "../../scripts/rig/until.js";
import { embeddedFlags, startEmbedded } from "../support/embedded.js";
import { cli, jsonLines, SERVERS } from "../support/system.js";

const started = (bridge) => jsonLines(bridge.child.stderr).find(({ msg }) => msg === "Started nats-server");
const listening = ({ url }) => {
  const socket = dial(Number(new URL(url).port), "127.0.0.1");
  return once(socket, "connect").then(
    () => Boolean(socket.destroy()),
    () => false,
  );
};

test.each(["stop", "kill"])("the embedded server ends with its bridge (%s), and its data survives", async (ending) => {
  const bridge = await startEmbedded();
  const flags = ["--bridge", bridge.address, "--stream", "S", "--codec", "string"];
  await cli(["publish", ...flags, "--create-stream", "s"], '{"subject":"s","value":"kept"}');
  const server = started(bridge);
  expect([server.url, await listening(server)]).toEqual([expect.stringContaining("127.0.0.1"), true]);
  await bridge.child[ending]();
  await until(async () => !(await listening(server)));
  await bridge.restart();
  expect(jsonLines((await cli(["read", ...flags])).stdout)).toMatchObject([{ value: "kept" }]);
  expect(await bridge.child.stop()).toBe(0);
});

test("the binary comes from NATS_SERVER_BIN, from PATH, or is installed", async () => {
  const [old, onPath, cache] = [await natsServer(SERVERS.at(-1)), scratchFolder(), scratchFolder()];
  symlinkSync(old, join(onPath, "nats-server"));
  const withoutServer = process.env.PATH.split(":").filter((folder) => !existsSync(join(folder, "nats-server")));
  for (const [env, binary] of [
    [{ NATS_SERVER_BIN: old }, old],
    [{ NATS_SERVER_BIN: "", PATH: `${onPath}:${process.env.PATH}` }, onPath],
    [{ NATS_SERVER_BIN: "", PATH: withoutServer.join(":"), NATS_BRIDGE_CACHE: cache }, cache],
  ]) {
    const bridge = await startEmbedded(scratchFolder(), { env });
    expect(started(bridge).binary).toContain(binary);
    expect(bridge.child.stderr.includes("Installing nats-server")).toBe(binary === cache);
    await bridge.child.stop();
  }
});

test("a data folder in use or of a later format is refused, and a server that dies ends the bridge", async () => {
  const [folder, later] = [scratchFolder(), scratchFolder()];
  const bridge = await startEmbedded(folder);
  writeFileSync(join(later, "bridge.json"), '{"version":2}');
  const refusal = async (data) => (await cli(["serve", "--listen", "0", ...embeddedFlags(data)])).stderr;
  expect([await refusal(folder), await refusal(later)]).toEqual([
    expect.stringMatching(/already uses/),
    expect.stringMatching(/Upgrade it/),
  ]);
  process.kill(started(bridge).serverPid, "SIGKILL");
  expect(await bridge.child.exited).toBe(1);
});
