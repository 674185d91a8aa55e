import { readFileSync, writeFileSync } from "node:fs";
import { createSecureContext } from "node:tls";
import fc from "fast-check";
import { nkeys } from "nats";
import { describe, expect, onTestFinished, test } from "vitest";
import { NatsServer } from "../../../scripts/rig/nats.js";
import { createOperator } from "../../../scripts/rig/operator.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { tidyPem } from "../../../src/parsing/secret.js";
import { createCertificates } from "../../support/certificates.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith, expectMainJob, failures, numbered } from "../../support/main-job.js";
import { cli, expectFailure, listen, range, sorted } from "../../support/system.js";

const { ca, server, client } = createCertificates();
const TLS = `cert_file: "${server.certFile}", key_file: "${server.keyFile}"`;
/** What editors and secret stores make of a text. */
const SAVED = {
  "CRLF, without a last line break": (text) => fileWith(text.trim().replaceAll("\n", "\r\n")),
  "UTF-16": (text) => fileWith(Buffer.from(`\ufeff${text}\r\n`, "utf16le")),
};
const GIVEN = {
  text: (text) => text,
  "text with escaped line breaks": (text) => text.replaceAll("\n", "\\n"),
  "text in Base64": (text) => Buffer.from(text).toString("base64"),
};

describe("secrets as users keep them", () => {
  const operator = createOperator();

  test.each(Object.entries({ ...SAVED, ...GIVEN }))("creds and PEM as %s", async (_, form) => {
    const nats = await NatsServer.start({
      config: `${operator.config}\ntls { ${TLS}, ca_file: "${ca.certFile}", verify: true }`,
    });
    const [creds, tlsCa, tlsCert, tlsKey] = [operator.creds(), ca.cert, client.cert, client.key].map(form);
    const flags = { creds, "tls-ca": tlsCa, "tls-cert": tlsCert, "tls-key": tlsKey };
    const { sdk, log } = await bridgeWith(
      "--nats",
      nats.url,
      ...Object.entries(flags).map(([name, value]) => `--nats-${name}=${value}`),
    );
    expect([await sdk.streams(), await sdk.streams({ credentials: { creds, tlsCa, tlsCert, tlsKey } })]).toEqual([
      [],
      [],
    ]);
    expect(log()).not.toMatch(/PRIVATE|SU[A-Z2-7]{56}|LS0tLS/);
  });

  test.each(Object.entries(SAVED))("a seed, a password and a token as %s", async (_, form) => {
    const user = nkeys.createUser();
    for (const [config, ...flags] of [
      [`users: [{ nkey: ${user.getPublicKey()} }]`, "--nats-nkey", form(Buffer.from(user.getSeed()).toString())],
      ['user: u, password: "p w"', "--nats-user", "u", "--nats-password-file", form("p w")],
      ['token: "t0ken"', "--nats-token-file", form("t0ken")],
    ]) {
      const nats = await NatsServer.start({ config: `authorization { ${config} }` });
      expect(await failures((await bridgeWith("--nats", nats.url, ...flags)).sdk)).toEqual({});
    }
  });

  test("PEM is put right whatever became of its line breaks", () => {
    const separator = fc.constantFrom("\n", "\r\n", "\r", "\\n", "\\r\\n", " ", "\n    ", "");
    fc.assert(
      fc.property(separator, separator, (first, second) => {
        const [cert, key] = [
          [client.cert, first],
          [client.key, second],
        ].map(([pem, gap]) => tidyPem(pem.replace(/\r?\n/g, gap)));
        expect(() => createSecureContext({ cert, key })).not.toThrow();
      }),
      { numRuns: 30 },
    );
  });

  test("what is neither a file nor a secret's whole text is never shown", async () => {
    const cut = Buffer.from(nkeys.createUser().getSeed()).toString().slice(0, -1);
    for (const args of [
      ["serve", "--nats-nkey", cut],
      ["serve", "--token-file", cut],
      ["streams", "--token-file", cut],
    ]) {
      const { code, stderr } = await cli(args);
      expect([code, stderr]).toEqual([1, expect.stringMatching(/^[^S]*cannot read the file \(ENOENT\)/)]);
    }
    expect((await cli(["serve", `--nats-cred=${operator.creds()}`])).stderr).toMatch(
      /^error: unknown option '--nats-cred'\n[^S]*$/,
    );
    const { sdk } = await bridgeWith("--nats", (await NatsServer.start()).url);
    await expectFailure(
      sdk.streams({ credentials: { creds: `# a seed\n${cut}` } }),
      "BROKER_DENIED",
      /^The NATS creds hold no JWT/,
    );
  });

  test("a path that ends in a line break is still a path, and never a token", async () => {
    const nats = await NatsServer.start();
    const { cli } = await bridgeWith("--nats", nats.url, "--token-file", `${fileWith("real")}\r`);
    expect((await cli(["streams", "--token", "real"])).code).toBe(0);
  });

  test.each(["operator", "caller"])(
    "the %s's creds file is renewed before it expires, and readers go on",
    async (whose) => {
      const nats = await NatsServer.start({ config: operator.config });
      const file = fileWith(operator.creds({}, Math.ceil(Date.now() / 1000) + 12));
      const { sdk, log } = await bridgeWith(
        "--nats",
        nats.url,
        ...(whose === "operator" ? ["--nats-creds", file] : []),
      );
      const place = { stream: "S", codec: "string", credentials: whose === "caller" ? { creds: file } : undefined };
      await sdk.publish(numbered("s", 1, 1), { ...place, createStream: "s" });
      const readers = [listen(sdk, place), listen(sdk, { ...place, durable: "d", exclusive: true })];
      await until(() => readers.every(({ values }) => values.length === 1));
      writeFileSync(file, operator.creds());
      await until(() => /authentication expired/i.test(log()), "the login to expire");
      await sdk.publish(numbered("s", 2, 3), place);
      await until(() => readers.every(({ values }) => values.length >= 3));
      for (const reader of readers) await reader.stop();
      expect(readers.map(({ values }) => sorted(values))).toEqual([range(1, 3), range(1, 3)]);
    },
  );

  test("the bridge takes up a new token file and certificate, and keeps the old ones over a bad file", async () => {
    const next = createCertificates();
    const [tokens, cert, key] = ["old", server.cert, server.key].map(fileWith);
    const nats = await NatsServer.start();
    const { bridge, log } = await bridgeWith(
      "--nats",
      nats.url,
      "--token-file",
      tokens,
      "--tls-cert",
      cert,
      "--tls-key",
      key,
    );
    const streams = (token, { certFile }) => {
      const sdk = connect(bridge.address, { token, tls: { ca: certFile }, retryTimeout: 100 });
      onTestFinished(() => sdk.close());
      return sdk.streams();
    };
    writeFileSync(tokens, "");
    await until(() => log().includes("missing or empty"));
    writeFileSync(tokens, "new nonsense");
    writeFileSync(cert, next.server.cert);
    await until(() => log().match(/stays in use\. (Line|--tls)/g)?.length === 2);
    expect(await streams("old", ca)).toEqual([]);
    writeFileSync(tokens, "new");
    writeFileSync(key, readFileSync(next.server.keyFile));
    await until(() => log().match(/Took up the new/g)?.length === 2);
    expect(await streams("new", next.ca)).toEqual([]);
    await expectFailure(streams("old", next.ca), "UNAUTHENTICATED");
  });
});

test("a server with handshake_first is reached with natsTlsFirst, and suggests it otherwise", async () => {
  const nats = await NatsServer.start({ config: `tls { ${TLS}, handshake_first: true, timeout: 0.5 }` });
  const flags = ["--nats", nats.url, "--nats-tls-ca", ca.certFile];
  await expectMainJob((await bridgeWith(...flags, "--nats-tls-first")).sdk);
  const plain = await bridgeWith(...flags);
  expect(await failures(plain.sdk)).toEqual({ nats: expect.stringContaining("--nats-tls-first") });
  expect((await plain.cli(["streams", "--nats-tls-first"])).stdout).toContain("1-50");
});
