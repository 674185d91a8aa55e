import { once } from "node:events";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../../scripts/rig/ports.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { expectFailure } from "../support/system.js";
import { serve } from "../support/tcp.js";

/** Counts connections to a port from now on. */
async function countAt(port) {
  const seen = { connections: 0 };
  const server = createServer((socket) => ++seen.connections && socket.destroy());
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return seen;
}

/** Resolves once a client that is open has dialled again so often that a closed one would have too. */
async function redialsOfAnother() {
  let dials = 0;
  const { url } = await serve((socket) => ++dials && socket.destroy());
  const open = connect(url);
  const call = open.streams().catch(() => undefined);
  await until(() => dials >= 6, "an open client to dial again");
  open.close();
  await call;
}

test.each([{}, { tls: true }])(
  "a client with %j whose call failed dials no more once it is closed",
  async (options) => {
    const port = await freePort();
    const sdk = connect(`127.0.0.1:${port}`, { retryTimeout: 0, ...options });
    await expectFailure(sdk.streams(), "BRIDGE_UNAVAILABLE");
    sdk.close();
    const seen = await countAt(port);
    await redialsOfAnother();
    expect(seen).toEqual({ connections: 0 });
  },
);

test("a client that is closed as its first call starts never dials", async () => {
  const port = await freePort();
  const seen = await countAt(port);
  const sdk = connect(`127.0.0.1:${port}`);
  const call = sdk.streams();
  sdk.close();
  await expect(call).rejects.toThrow("was closed");
  await redialsOfAnother();
  expect(seen).toEqual({ connections: 0 });
});

test.each([{}, { tls: true }])("closing a client with %j ends a connection that got no answer", async (options) => {
  const seen = { spoke: false, ended: false };
  const { url } = await serve((socket) =>
    socket.on("data", () => (seen.spoke = true)).on("close", () => (seen.ended = true)),
  );
  const sdk = connect(url, options);
  const call = sdk.streams();
  await until(() => seen.spoke, "the client's first bytes");
  sdk.close();
  await expect(call).rejects.toThrow("was closed");
  await until(() => seen.ended, "the connection to end", 10_000);
});
