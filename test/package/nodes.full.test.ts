import { describe, expect, onTestFinished, test } from "vitest";
import { Child } from "../../scripts/rig/child.js";
import { NatsServer } from "../../scripts/rig/nats.js";
import { newestNode, wheelNode } from "../../scripts/rig/node-versions.js";
import { freePort } from "../../scripts/rig/ports.js";
import { CLI } from "../../scripts/rig/tools.js";
import { formatAddress } from "../../src/parsing/address.js";
import { createCertificates } from "../support/certificates.js";
import { fileWith } from "../support/files.js";
import { jsonLines, range } from "../support/system.js";

const { ca, onlyFor } = createCertificates();

describe.each([
  ["the wheel's", "127.0.0.1", wheelNode],
  ["the wheel's", "::1", wheelNode],
  ["the newest", "127.0.0.1", newestNode],
])("on %s Node, at %s", (_, host, install) => {
  test("the main job runs with TLS on both hops, and nothing warns", async () => {
    const [node, { certFile, keyFile }] = [await install(), onlyFor(host)];
    const natsAddress = formatAddress({ host, port: await freePort() });
    const nats = await NatsServer.start({
      config: `listen: "${natsAddress}"\ntls { cert_file: "${certFile}", key_file: "${keyFile}", timeout: 30 }`,
    });
    const bridge = new Child(node, [
      ...[CLI, "serve", "--listen", formatAddress({ host, port: 0 }), "--tls-cert", certFile, "--tls-key", keyFile],
      ...["--nats", `tls://${natsAddress}`, "--nats-tls-ca", ca.certFile],
    ]);
    onTestFinished(() => nats.child.kill());
    const [, address] = await bridge.waitFor(/"address":"([^"]+)"/, 120_000);
    const command = async (...args) => {
      const place = ["--bridge", address, "--tls-ca", ca.certFile, "--stream", "S", "--codec", "string"];
      const child = new Child(node, [CLI, ...args, ...place]);
      expect([await child.exited, child.stderr]).toEqual([0, expect.not.stringMatching(/warning|error/i)]);
      return child.stdout;
    };
    const numbers = async (...args) => jsonLines(await command(...args)).map(({ value }) => Number(value));

    const lines = range(1, 2000).map((i) => JSON.stringify({ subject: "s", value: String(i) }));
    await command("publish", "--create-stream", "s", fileWith(lines.join("\n")));
    expect(await numbers("read")).toEqual(range(1, 2000));
    for (const first of [1, 1001])
      expect(await numbers("subscribe", "--durable", "d", "--count", "1000")).toEqual(range(first, first + 999));
    expect(await bridge.stop()).toBe(0);
    expect(bridge.stderr).not.toMatch(/\(node:\d+\)/);
  });
});
