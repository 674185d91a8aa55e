import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { scratchFolder } from "../../scripts/rig/child.js";
import { connect } from "../../src/client/index.js";
import { createCertificates } from "../support/certificates.js";
import { cli, collect, expectFailure, rawClient, useSystem } from "../support/system.js";

const { seek, advance, read, commit, hold, release } = ReadService.method;

describe("who may use the bridge", () => {
  const { ca, server, client, other } = createCertificates();
  const tlsFlags = ["--tls-cert", server.certFile, "--tls-key", server.keyFile];
  const tokenFile = join(scratchFolder(), "tokens");
  writeFileSync(
    tokenFile,
    "\ufeff# who\r\nadmin-secret\r\nreader-secret read\r\nwriter-secret publish open.>\r\nnarrow-secret read, publish open.>\r\n",
  );
  const system = useSystem({ flags: [...tlsFlags, "--token-file", tokenFile, "--log-level", "debug"] });
  const tls = { ca: ca.cert };
  const closing = (connection) => {
    onTestFinished(() => connection.close());
    return connection;
  };
  const sdk = (name) => closing(connect(system.bridge.address, { tls, token: name && `${name}-secret` }));
  const rpc = (name) => closing(rawClient(system.bridge.address, { tls, token: `${name}-secret` }));
  const mixed = async () => {
    const stream = await system.stream({ name: "MIXED", subjects: ["open.>", "closed.>"] });
    await system.jsm.streams.purge(stream);
    for (const subject of ["open.1", "closed.1"]) await system.nc.request(subject, subject);
    return stream;
  };

  test("a token is needed, over TLS, from the SDK and the command line", async () => {
    await expectFailure(sdk().streams(), "UNAUTHENTICATED", /needs a token/);
    await expectFailure(sdk("wrong").streams(), "UNAUTHENTICATED", /does not know the token/);
    const plain = closing(connect(system.bridge.address, { token: "admin-secret", retryTimeout: 0 }));
    await expectFailure(plain.streams(), "BRIDGE_UNAVAILABLE", /TLS/);
    const doctor = (env) => cli(["doctor", "--bridge", system.bridge.address, "--tls-ca", ca.certFile], "", { env });
    expect(await doctor({ NATS_BRIDGE_TOKEN: "admin-secret" })).toMatchObject({ code: 0 });
    expect(await doctor({})).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/ok +bridge.*\nFAIL +credentials/),
    });
    expect(system.bridge.child.stderr).not.toContain("-secret");
  });

  test("a token is held to its actions and subjects", async () => {
    const stream = await mixed();
    await system.stream({ name: "HIDDEN" });
    const message = (subject) => [{ subject, value: Buffer.of() }];
    await expectFailure(sdk("reader").publish(message("open.1")), "FORBIDDEN", /may not publish/);
    await expectFailure(sdk("writer").read({ stream }), "FORBIDDEN", /may not read/);
    await expectFailure(sdk("writer").publish(message("closed.1")), "FORBIDDEN", /limited to open\.>/);
    await expectFailure(sdk("writer").publish(message("open.1"), { subjects: "open=>closed" }), "FORBIDDEN");
    await expectFailure(sdk("writer").publish([], { stream: "GRAB", createStream: "grab.>" }), "FORBIDDEN");
    for (const options of [
      { stream },
      { stream, subjects: "*.1" },
      { stream, durable: "d" },
      { subjects: ">" },
      { address: "closed.q" },
    ])
      await expectFailure(sdk("narrow").subscribe(options), "FORBIDDEN");
    await system.jsm.consumers.add(stream, { durable_name: "all", ack_policy: "explicit" });
    await expectFailure(
      sdk("narrow").subscribe({ stream, durable: "all", subjects: "open.>", durableMode: "update" }),
      "FORBIDDEN",
    );
    expect(await collect(sdk("narrow").read({ stream, subjects: "open.>" }))).toMatchObject([{ subject: "open.1" }]);
    expect(await sdk("narrow").streams()).toMatchObject([{ name: "MIXED", subjects: ["open.>"] }]);
  });

  test("one caller cannot touch another's queue, and a forged cursor grants nothing", async () => {
    const stream = await mixed();
    const [owner, intruder] = [rpc("admin"), rpc("narrow")];
    const source = { stream, durable: "mine" };
    const { start } = await owner.call(seek, { source });
    const { end } = await owner.call(advance, { source, start, wait: { seconds: 5n } });
    const allowed = { subjects: ["open.>"] };
    for (const method of [commit, hold, release])
      await expectFailure(intruder.call(method, { cursor: end }), "FORBIDDEN", /another caller/);
    await expectFailure(intruder.stream(read, { source: allowed, range: { start, end } }), "FORBIDDEN");
    await expectFailure(intruder.call(advance, { source: allowed, start: end, settlement: 1 }), "FORBIDDEN");
    const ahead = { ...end, token: end.token.replace(/\d+$/, "999") };
    await expectFailure(owner.call(commit, { cursor: ahead }), "INVALID_CURSOR", /beyond/);
    expect((await system.consumer(stream, "mine")).num_ack_pending).toBe(2);

    const range = await owner.call(seek, { source: { stream }, end: { at: { case: "text", value: "latest" } } });
    const borrowed = { start: range.start, end: range.end };
    await expectFailure(intruder.stream(read, { source: { stream }, range: borrowed }), "FORBIDDEN");
    expect(await collect(intruder.stream(read, { source: { stream, ...allowed }, range: borrowed }))).toMatchObject([
      { subject: "open.1" },
    ]);
  });

  test("client certificates admit callers, and tell them apart", async () => {
    const bridge = await BridgeProcess.start(["--nats", system.nats.url, ...tlsFlags, "--tls-client-ca", ca.certFile]);
    const as = (who) => closing(rawClient(bridge.address, { tls: { ...tls, cert: who?.cert, key: who?.key } }));
    const { start: cursor } = await as(client).call(seek, { source: { subjects: ["a"] } });
    expect((await as(client).call(hold, { cursor })).queueGone).toBe(false);
    await expectFailure(as(other).call(hold, { cursor }), "FORBIDDEN");
    await expectFailure(as(undefined).call(hold, { cursor }), "BRIDGE_UNAVAILABLE");
    await expectFailure(as(createCertificates().client).call(hold, { cursor }), "BRIDGE_UNAVAILABLE");
    const flags = [
      "--bridge",
      bridge.address,
      "--tls-ca",
      ca.certFile,
      "--tls-cert",
      client.certFile,
      "--tls-key",
      client.keyFile,
    ];
    expect((await cli(["streams", ...flags])).code).toBe(0);
  });

  test.each([[[]], [tlsFlags], [["--token-file", tokenFile]]])(
    "an address beyond loopback is refused without both TLS and credentials (%#)",
    async (flags) => {
      const { code, stderr } = await cli(["serve", "--nats", system.nats.url, "--listen", "0.0.0.0:0", ...flags]);
      expect([code, stderr]).toEqual([1, expect.stringMatching(/open the brokers to the network.*--insecure/)]);
    },
  );
});
