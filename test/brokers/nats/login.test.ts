import { nkeys } from "nats";
import { describe, expect, test } from "vitest";
import { NatsServer } from "../../../scripts/rig/nats.js";
import { createOperator } from "../../../scripts/rig/operator.js";
import { freePort } from "../../../scripts/rig/ports.js";
import { createCertificates } from "../../support/certificates.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith } from "../../support/main-job.js";
import { collect, expectFailure, listen } from "../../support/system.js";

const bridgeTo = (url, ...flags) => bridgeWith("--nats", url, ...flags);

async function expectRoundTrip(sdk, options = {}) {
  const reader = listen(sdk, { subjects: "ping", limit: 1, ...options });
  await reader.ready;
  await sdk.publish([{ subject: "ping", value: "x" }], { codec: "string", ...options });
  await reader.done;
  expect(reader.values).toEqual(["x"]);
}

describe("logging in to NATS", () => {
  const { ca, server, client } = createCertificates();
  const [operator, user] = [createOperator(), nkeys.createUser()];
  const seed = Buffer.from(user.getSeed()).toString();
  const creds = operator.creds();
  const tls = `cert_file: "${server.certFile}", key_file: "${server.keyFile}"`;

  test.each([
    ["a user and password", 'authorization { user: u, password: "p@ss:word" }', { user: "u", password: "p@ss:word" }],
    ["a token", 'authorization { token: "t0ken" }', { token: "t0ken" }],
    ["an NKey", `authorization { users: [{ nkey: ${user.getPublicKey()} }] }`, { nkeySeed: seed }],
    ["a creds file", operator.config, { creds }],
    ["TLS with a CA", `tls { ${tls} }`, { tlsCa: ca.cert }],
    [
      "a client certificate",
      `tls { ${tls}, ca_file: "${ca.certFile}", verify: true }`,
      { tlsCa: ca.cert, tlsCert: client.cert, tlsKey: client.key },
    ],
  ])("with %s, as the operator or as the caller", async (_, config, credentials) => {
    const nats = await NatsServer.start({ config, jetstream: false });
    const flags = Object.entries(credentials).flatMap(([name, value]) => [
      `--nats-${name.replace("Seed", "").replace(/[A-Z]/, (letter) => `-${letter.toLowerCase()}`)}`,
      /user|password|token/.test(name) ? value : fileWith(value),
    ]);
    const [configured, bare] = [await bridgeTo(nats.url, ...flags), await bridgeTo(nats.url)];
    await expectRoundTrip(configured.sdk);
    await expectRoundTrip(bare.sdk, { credentials });
    await expectFailure(bare.sdk.subscribe({ subjects: "ping" }), "BROKER_DENIED", /credentials|TLS/);
    expect(configured.log() + bare.log()).not.toMatch(/p@ss|t0ken|PRIVATE|SU[A-Z2-7]{56}/);
  });

  test("through several seeds, one of which is down, with the login in the URL", async () => {
    const nats = await NatsServer.start({ config: 'authorization { user: u, password: "p@ss" }' });
    const { sdk, log } = await bridgeTo(`127.0.0.1:${await freePort()}, nats://u:p%40ss@127.0.0.1:${nats.port}`);
    await expectRoundTrip(sdk);
    expect(log()).not.toMatch(/p%40ss|p@ss/);
  });

  test("the operator's login goes only to the operator's server", async () => {
    const config = "authorization { user: u, password: p }";
    const [own, foreign] = [await NatsServer.start({ config }), await NatsServer.start({ config })];
    const { sdk } = await bridgeTo(
      own.url,
      "--nats-user",
      "u",
      "--nats-password",
      "p",
      "--allow-target",
      `localhost:${foreign.port}`,
    );
    await expectRoundTrip(sdk, { natsUrl: `localhost:${own.port}` });
    await expectFailure(sdk.subscribe({ subjects: "a", natsUrl: foreign.url }), "BROKER_DENIED");
    await expectRoundTrip(sdk, { natsUrl: foreign.url, credentials: { user: "u", password: "p" } });
    await expectFailure(
      sdk.subscribe({ subjects: "a", natsUrl: `${foreign.url},127.0.0.1:${await freePort()}` }),
      "TARGET_NOT_ALLOWED",
    );
  });

  const expectJetStream = async (sdk, options) => {
    const place = { stream: "S", codec: "string", ...options };
    await sdk.publish([{ subject: "s.1", value: "x" }], { ...place, createStream: "s.>" });
    expect(await collect(sdk.read(place))).toMatchObject([{ value: "x", sequence: 1n }]);
    for await (const batch of sdk.subscribe({ ...place, durable: "d", limit: 1 }))
      expect(await batch.commit()).toBe(true);
  };

  test("to a JetStream domain", async () => {
    const nats = await NatsServer.start({ jetstream: "domain: hub" });
    const { sdk } = await bridgeTo(nats.url, "--jetstream-domain", "elsewhere");
    await expectJetStream(sdk, { jetstreamDomain: "hub" });
    await expectFailure(sdk.streams(), "BROKER_UNAVAILABLE", /\$JS\.elsewhere\.API.*domain/);
  });

  test("to JetStream in another account, through an API prefix", async () => {
    const shared = (subject, to) =>
      `{ service: { account: OWNER, subject: "${subject}" }${to ? `, to: "${to}"` : ""} }`;
    const nats = await NatsServer.start({
      config: `accounts {
        OWNER { jetstream: enabled, exports: [{ service: "$JS.API.>", response_type: stream }, { service: "$JS.ACK.>" }, { service: "s.>" }] }
        GUEST { users: [{ user: g, password: g }], imports: [${shared("$JS.API.>", "owner.API.>")}, ${shared("$JS.ACK.>")}, ${shared("s.>")}] }
      }`,
    });
    const { sdk } = await bridgeTo(`nats://g:g@127.0.0.1:${nats.port}`, "--jetstream-api-prefix", "owner.API");
    await expectJetStream(sdk, {});
    await expectFailure(
      sdk.publish([{ subject: "owner.API.STREAM.DELETE.S", value: Buffer.of() }]),
      "RESERVED_SUBJECT",
    );
  });

  test("as a user who may not create streams", async () => {
    const deny = '{ publish: { deny: ["$JS.API.STREAM.CREATE.>"] } }';
    const nats = await NatsServer.start({
      config: `authorization { users: [{ user: a, password: a }, { user: u, password: u, permissions: ${deny} }] }`,
    });
    const { sdk } = await bridgeTo(`nats://u:u@127.0.0.1:${nats.port}`);
    const create = { stream: "S", createStream: "s.>" };
    await expectFailure(sdk.publish([], create), "BROKER_DENIED", /STREAM\.CREATE\.S/);
    await sdk.publish([], { ...create, credentials: { user: "a", password: "a" } });
    await expectJetStream(sdk, {});
  });
});
