import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer, connect as dial } from "node:net";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import { scratchFolder } from "../../../scripts/rig/child.js";
import { until } from "../../../scripts/rig/until.js";
import { connect } from "../../../src/client/index.js";
import { collect, expectFailure, listen, range } from "../../support/system.js";
import { proxyTo, serve } from "../../support/tcp.js";
import { sequencesOf } from "./reading.js";
import { READER } from "./tables.js";

export function connectionSuite(rig) {
  const { system, certificates } = rig;
  const count = async (options, sdk = system.sdk) =>
    (await collect(sdk.read({ eventLog: "orders", ...options }))).length;
  const seek = (source) => system.rpc.call(ReadService.method.seek, { source: { eventLog: "orders", ...source } });

  /** A proxy, which passes what the client sends through `edit`. It hangs up while that gives nothing. */
  function relay(edit, host = "127.0.0.1") {
    return (socket) => {
      const upstream = dial(rig.cassandra.port, host).on("error", () => socket.destroy());
      upstream.pipe(socket.on("close", () => upstream.destroy()));
      socket.on("data", (chunk) => {
        const sent = edit(chunk.toString("latin1"));
        if (sent) upstream.write(sent, "latin1");
        else socket.destroy();
      });
    };
  }

  /** Listens on a second loopback address. */
  async function serveBeside(port, onSocket) {
    const server = createServer((socket) => onSocket(socket.on("error", () => undefined)));
    await once(server.listen(port, "127.0.0.2"), "listening");
    onTestFinished(() => void server.close());
    return server.address().port;
  }

  test("takes a caller's own login, and lends the operator's to no other server", async () => {
    const proxy = await proxyTo(rig.cassandra.port);
    expect(await count({ cassandraUrl: proxy.url, credentials: READER })).toBe(29);
    await expectFailure(count({ cassandraUrl: proxy.url }), "BROKER_DENIED", /wants a login/);
    await expectFailure(count({ credentials: { ...READER, password: "wrong" } }), "BROKER_DENIED", /refused the login/);
    await rig.tables.log([], { table: "hidden.log_orders" });
    await expectFailure(count({ keyspace: "hidden" }), "BROKER_DENIED", /Grant SELECT on hidden.log_orders/);
    expect(system.bridge.child.stderr + system.bridge.child.stdout).not.toContain(READER.password);
  });

  test("dials no node that the cluster advertises", async () => {
    await rig.tables.run(
      "CREATE TABLE thin.peers00 (peer inet PRIMARY KEY, rpc_address inet, data_center text, release_version text, tokens set<text>)",
    );
    await rig.tables.run(
      "INSERT INTO thin.peers00 (peer, rpc_address, data_center, release_version, tokens) " +
        "VALUES ('127.0.0.2', '127.0.0.2', 'datacenter1', '5.0.9', {'1'})",
    );
    const seen = { listings: 0, visits: 0 };
    const advertise = () => ++seen.listings && "thin.peers00";
    const proxy = await serve(relay((sent) => sent.replace("system.peers", advertise)));
    await serveBeside(proxy.port, (socket) => ++seen.visits && socket.destroy());
    expect(await count({ cassandraUrl: proxy.url, credentials: READER })).toBe(29);
    expect(seen).toEqual({ listings: 1, visits: 0 });
  });

  test("checks the server's certificate and name, and obeys tokens and allowed targets", async () => {
    const tokens = join(scratchFolder(), "tokens");
    writeFileSync(tokens, "all read eventuate.>\nnarrow read orders\nwriter publish\n");
    const misnamed = `127.0.0.2:${await serveBeside(
      0,
      relay((sent) => sent),
    )}`;
    const { bridge } = await system.replica(
      ...["--cassandra", `localhost:${rig.cassandra.port}`, "--cassandra-tls-ca", certificates.ca.certFile],
      ...["--cassandra-user", READER.user, "--cassandra-password", READER.password],
      ...["--token-file", tokens, "--allow-target", misnamed],
    );
    const [all, narrow, writer] = ["all", "narrow", "writer"].map((token) => connect(bridge.address, { token }));
    onTestFinished(() => [all, narrow, writer].forEach((sdk) => void sdk.close()));
    expect(await count({}, all)).toBe(29);
    const credentials = { ...READER, tlsCa: certificates.ca.cert };
    const pinned = { ...READER, tlsCa: certificates.server.cert };
    expect(await count({ credentials: pinned }, all)).toBe(29);
    await expectFailure(count({ cassandraUrl: misnamed, credentials }, all), "BROKER_DENIED", /TLS .*does not match/);
    await expectFailure(
      count({ cassandraUrl: `cassandras://${rig.url}`, credentials: READER }),
      "BROKER_DENIED",
      /TLS with/,
    );
    await expectFailure(count({ cassandraUrl: system.nats.url.replace("nats://", "") }, all), "TARGET_NOT_ALLOWED");
    await expectFailure(count({ keyspace: "thin" }, all), "FORBIDDEN", /thin.log_orders/);
    for (const sdk of [narrow, writer]) {
      await expectFailure(count({}, sdk), "FORBIDDEN");
      await expectFailure(sdk.diagnose({ eventLog: "orders" }), "FORBIDDEN");
    }
  });

  test("names the threshold when a read meets too many tombstones", async () => {
    const log = await rig.tables.log([1], { size: 3000 });
    await log.put(0, [[3000, log.blobOf(3000)]]);
    await log.delete(`partition_nr = 0 AND sequence_nr IN (${range(2, 2999)})`);
    const impatient = connect(system.bridge.address, { retryTimeout: "1s" });
    onTestFinished(() => impatient.close());
    await expectFailure(
      count({ eventLog: log.id }, impatient),
      "BROKER_UNAVAILABLE",
      /raise tombstone_failure_threshold/,
    );
  });

  test("reports too few replicas, and servers of other kinds, as unavailable", async () => {
    await rig.tables.log([], { table: "thin.old_orders" });
    for (const consistency of [0, 1, 2]) {
      const eventLogSettings = { keyspace: "thin", tablePrefix: "old", consistency };
      await expectFailure(
        seek({ eventLogSettings }),
        "BROKER_UNAVAILABLE",
        new RegExp(` ${["QUORUM", "LOCAL_QUORUM", "ALL"][consistency]}`),
      );
    }
    const others = [
      () => undefined,
      (socket) => socket.end("HTTP/1.1 400 Bad Request\r\n\r\n"),
      (socket) => socket.write(Buffer.alloc(64)),
    ];
    const urls = [`127.0.0.1:${system.nats.port}`];
    for (const other of others) urls.push((await serve(other)).url);
    const connectTimeout = { nanos: 500_000_000 };
    await Promise.all(
      urls.map((url) => expectFailure(seek({ connection: { url, connectTimeout } }), "BROKER_UNAVAILABLE")),
    );
    expect(await count({ cassandraUrl: `${urls[2]},${rig.url}`, credentials: READER })).toBe(29);
  });

  test("asks for fewer events when a page is too much for Cassandra", async () => {
    const log = await rig.tables.log([100], { size: 1000 });
    // A read time-out at QUORUM: its code, an empty message, the consistency, and 1 of 2 replicas without data.
    const timeOut = Buffer.from(["00001200", "0000", "0004", "00000001", "00000002", "00"].join(""), "hex");
    const proxy = await serve((socket) => {
      const upstream = dial(rig.cassandra.port, "127.0.0.1").on("error", () => socket.destroy());
      upstream.pipe(socket.on("close", () => upstream.destroy()));
      socket.on("data", (frame) => {
        const limit = Number(/ASC LIMIT (\d+)/.exec(frame.toString("latin1"))?.[1]);
        if (limit > 10)
          socket.write(Buffer.from([0x84, 0, frame[2], frame[3], 0, 0, 0, 0, timeOut.length, ...timeOut]));
        else upstream.write(frame);
      });
    });
    const sdk = connect(system.bridge.address, { retryTimeout: 0 });
    onTestFinished(() => sdk.close());
    expect(await count({ eventLog: log.id, cassandraUrl: proxy.url, credentials: READER }, sdk)).toBe(100);
  });

  test("is not ready during an outage, after which a follower goes on", async () => {
    let up = true;
    const proxy = await serve(relay((sent) => up && sent));
    const { bridge, sdk, rpc } = await system.replica(
      "--cassandra",
      `cassandra://${READER.user}:${READER.password}@${proxy.url}`,
    );
    const ready = async () => (await fetch(`http://${bridge.http}/readyz`)).ok;
    const log = await rig.tables.log([7]);
    const listener = listen(sdk, { eventLog: log.id });
    await until(async () => listener.values.length === 7 && (await ready()));
    up = false;
    proxy.cut();
    await log.write(2, 6);
    await expectFailure(rpc.call(ReadService.method.seek, { source: { eventLog: log.id } }), "BROKER_UNAVAILABLE");
    await until(async () => !(await ready()));
    expect(await sdk.diagnose()).toContainEqual(
      expect.objectContaining({ check: "cassandra", failure: "BROKER_UNAVAILABLE" }),
    );
    up = true;
    await until(async () => listener.values.length >= 15 && (await ready()));
    await listener.stop();
    expect(sequencesOf(listener.messages)).toEqual(log.sequences);
    expect(bridge.child.stderr + bridge.child.stdout).not.toContain(READER.password);
    expect(await bridge.child.stop()).toBe(0);
  });
}
