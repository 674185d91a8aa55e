import { connect as dial } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { Child } from "../../scripts/rig/child.js";
import { NatsServer } from "../../scripts/rig/nats.js";
import { CLI } from "../../scripts/rig/tools.js";
import { connect } from "../../src/client/index.js";
import { range } from "../support/system.js";

const LIMIT = 200;

test("a bridge that is out of file descriptors logs that it cannot accept, and serves again afterwards", async () => {
  const serve = [CLI, "serve", "--listen", "127.0.0.1:0", "--nats", (await NatsServer.start()).url];
  const bridge = new Child("sh", ["-c", `ulimit -n ${LIMIT} && exec "$@"`, "sh", process.execPath, ...serve]);
  const [, port] = await bridge.waitFor(/"address":"127.0.0.1:(\d+)"/, 120_000);
  const sockets = range(1, LIMIT).map(() => dial(Number(port), "127.0.0.1").on("error", () => undefined));
  await bridge.waitFor(/Cannot accept connections.*EMFILE.*ulimit -n/);

  for (const socket of sockets) socket.destroy();
  await bridge.waitFor(/Accepting connections again/);
  const sdk = connect(`127.0.0.1:${port}`);
  onTestFinished(() => sdk.close());
  expect(await sdk.streams()).toEqual([]);
  expect(bridge.stderr.match(/Cannot accept/g)).toHaveLength(1);
});
