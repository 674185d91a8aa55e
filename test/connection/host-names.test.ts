import { TLSSocket } from "node:tls";
import { describe, expect, onTestFinished, test } from "vitest";
import { NatsServer } from "../../scripts/rig/nats.js";
import { freePort } from "../../scripts/rig/ports.js";
import { until } from "../../scripts/rig/until.js";
import { Topology } from "../../src/brokers/amqp/rabbitmq/topology.js";
import { connect } from "../../src/client/index.js";
import { createCertificates } from "../support/certificates.js";
import { fileWith } from "../support/files.js";
import { expectFailure, useSystem } from "../support/system.js";
import { serve } from "../support/tcp.js";

const { ca, onlyFor } = createCertificates();
const MISMATCH = /does not match/;
const MESSAGE = [{ subject: "a", value: "" }];
const credentials = { tlsCa: ca.cert };
// With this variable the bridge also trusts the CA for a server that turns TLS on unasked.
const system = useSystem({
  flags: ["--allow-target", "127.0.0.1:*,localhost:*"],
  bridgeOptions: { env: { NODE_EXTRA_CA_CERTS: fileWith(ca.cert) } },
});

async function natsWith({ certFile, keyFile }, { tls = "", config = "" } = {}) {
  const nats = await NatsServer.start({
    jetstream: false,
    config: `tls { cert_file: "${certFile}", key_file: "${keyFile}", timeout: 30\n${tls} }\n${config}`,
  });
  onTestFinished(() => nats.child.kill());
  return nats;
}

/** Hangs up at a client's first bytes after the handshake, and notes the server name that it sent, or false. */
async function tlsListener({ cert, key }) {
  const serverNames = new Set();
  const { port } = await serve((socket) => {
    const secure = new TLSSocket(socket, { isServer: true, cert, key, SNICallback: (_, done) => done() });
    secure.on("error", () => undefined);
    secure.once("data", () => {
      serverNames.add(secure.servername || false);
      secure.destroy();
    });
  });
  return { port, serverNames };
}

const publish = (options, sdk = system.sdk) => sdk.publish(MESSAGE, { codec: "string", ...options });

function impatient(address = system.bridge.address, options = {}) {
  const sdk = connect(address, { retryTimeout: 0, ...options });
  onTestFinished(() => sdk.close());
  return sdk;
}

describe.each([
  ["127.0.0.1", "localhost"],
  ["localhost", "127.0.0.1"],
])("a certificate for %s alone is accepted there, and refused at %s", (named, other) => {
  const identity = onlyFor(named);
  const serverName = named === "localhost" && named;

  test.each([
    ["after the greeting", "tls", "", { credentials }],
    ["before the greeting", "tls", "handshake_first: true", { credentials, natsTlsFirst: true }],
    ["that only the server asks for", "nats", "", {}],
  ])("by NATS, with TLS %s", async (_, scheme, tls, options) => {
    const { port } = await natsWith(identity, { tls });
    const at = (host) => ({ natsUrl: `${scheme}://${host}:${port}`, ...options });
    expect(await publish(at(named))).toMatchObject({ published: 1 });
    await expectFailure(publish(at(other)), "BROKER_DENIED", MISMATCH);
    await expectFailure(publish({ ...at(other), clusterId: "c", channel: "a" }), "BROKER_DENIED", MISMATCH);
  });

  // The handshake ends before the broker has a say, so a listener that takes the first bytes and hangs up is enough.
  test.each([
    ["AMQP", (at) => publish({ amqpUrl: `amqps://${at}`, address: "q", credentials }, impatient())],
    ["Cassandra", (at) => impatient().read({ cassandraUrl: `cassandras://${at}`, eventLog: "a", credentials })],
  ])("by %s", async (_, call) => {
    const { port, serverNames } = await tlsListener(identity);
    await expectFailure(call(`${other}:${port}`), "BROKER_DENIED", MISMATCH);
    expect([...serverNames]).toEqual([]);
    await expectFailure(call(`${named}:${port}`), "BROKER_UNAVAILABLE");
    expect([...serverNames]).toEqual([serverName]);
  });

  test("by the connection that declares RabbitMQ's queues", async () => {
    const { port, serverNames } = await tlsListener(identity);
    const target = { label: "it", tls: true, path: "", connectTimeoutMs: 10_000 };
    const ask = (host) => new Topology({ target, server: { host, port }, secrets: credentials }).deleteQueue("q");
    await expect(ask(other)).rejects.toThrow(MISMATCH);
    await expect(ask(named)).rejects.not.toThrow(MISMATCH);
    expect([...serverNames]).toEqual([serverName]);
  });

  test("by the SDK, which never sends an IP address as the server's name", async () => {
    const { bridge } = await system.replica("--tls-cert", identity.certFile, "--tls-key", identity.keyFile);
    const at = (address) => impatient(address, { tls: { ca: ca.cert } });
    expect(await publish({}, at(bridge.address.replace("127.0.0.1", named)))).toMatchObject({ published: 1 });
    await expectFailure(publish({}, at(bridge.address.replace("127.0.0.1", other))), "BRIDGE_UNAVAILABLE", MISMATCH);

    const { port, serverNames } = await tlsListener(identity);
    await expectFailure(publish({}, at(`${named}:${port}`)), "BRIDGE_UNAVAILABLE");
    expect([...serverNames]).toEqual([serverName]);
  });
});

test("a server that a NATS cluster advertises is not dialled, so no certificate is checked against another's name", async () => {
  let visits = 0;
  const advertised = await serve((socket) => ++visits && socket.destroy());
  const [identity, route] = [onlyFor("localhost"), `127.0.0.1:${await freePort()}`];
  const first = await natsWith(identity, { config: `cluster { name: c, listen: ${route} }` });
  const cluster = `cluster { name: c, listen: 127.0.0.1:${await freePort()}, routes: ["nats://${route}"] }`;
  await natsWith(identity, { config: `client_advertise: "${advertised.url}"\n${cluster}` });
  const options = { natsUrl: `tls://localhost:${first.port}`, credentials };
  const nc = await first.connect({ servers: options.natsUrl, tls: { ca: ca.cert } });
  await until(() => nc.info.connect_urls?.includes(advertised.url), "the cluster to advertise its second server");
  await nc.close();

  await publish(options);
  await first.child.kill();
  await expectFailure(publish(options, impatient(undefined, { retryTimeout: "1s" })), "BROKER_UNAVAILABLE");
  expect(visits).toBe(0);
});
