import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../../scripts/rig/bridge.js";
import { Child, scratchFolder } from "../../../scripts/rig/child.js";
import { ROOT } from "../../../scripts/rig/tools.js";
import { expectFailure, rawClient } from "../../support/system.js";
import { serve } from "../../support/tcp.js";

// Of all the bridge's libraries only the driver asks for "vm", which shows it even inside a bundle.
const spy = join(scratchFolder(), "spy.cjs");
writeFileSync(
  spy,
  `const Module = require("node:module"), load = Module._load;
Module._load = (name, ...rest) => (name === "vm" && console.error("driver loaded"), load(name, ...rest));`,
);

async function expectLoadedAtFirstUse(child, address, url, options) {
  const rpc = rawClient(address, options);
  onTestFinished(() => rpc.close());
  const seek = (source) => rpc.call(ReadService.method.seek, { source });
  await expectFailure(seek({ eventLog: "orders" }), "BROKER_NOT_CONFIGURED", /--cassandra URL/);
  expect(child.stderr).not.toContain("driver loaded");
  await expectFailure(
    seek({ eventLog: "orders", connection: { url } }),
    "BROKER_UNAVAILABLE",
    /Cassandra does not answer/,
  );
  await child.waitFor(/driver loaded/);
}

test("serve loads the driver only when a call needs it", async () => {
  const { url } = await serve((socket) => socket.destroy());
  const bridge = await BridgeProcess.start(["--nats", url, "--allow-target", url], { nodeFlags: ["--require", spy] });
  await expectLoadedAtFirstUse(bridge.child, bridge.address, url);
});

test("so does the bundled sidecar, which has its licence", async () => {
  const { url } = await serve((socket) => socket.destroy());
  const child = new Child(process.execPath, ["--require", spy, join(ROOT, "dist/sidecar/sidecar.mjs")]);
  child.process.stdin.write('{"token":"t","settings":{}}\n');
  const [, port] = await child.waitFor(/"port":(\d+)\D/, 120_000);
  await expectLoadedAtFirstUse(child, `127.0.0.1:${port}`, url, { token: "t" });
  expect(readFileSync(join(ROOT, "dist/sidecar/THIRD-PARTY.txt"), "utf8")).toMatch(/^cassandra-driver .*Apache-2.0/m);
});
