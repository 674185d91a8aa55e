import { credsAuthenticator } from "nats";
import { describe, expect, test } from "vitest";
import { accountsConfig } from "../../../scripts/rig/nats.js";
import { createOperator } from "../../../scripts/rig/operator.js";
import { until } from "../../../scripts/rig/until.js";
import { fileWith } from "../../support/files.js";
import { expectMainJob, failures, numbersIn } from "../../support/main-job.js";
import { expectFailure, listen, range, SERVERS, useSystem, withSystem } from "../../support/system.js";

const inAccount = (limits) => ({
  config: accountsConfig({ a: limits }),
  flags: ["--nats-user", "a", "--nats-password", "a"],
  login: { user: "a", pass: "a" },
});

describe.each(SERVERS)("the limits of nats-server %s", (version) => {
  test("the server's and the account's on pulls and unacknowledged messages are kept to", () => {
    const jetstream = "limits { max_request_batch: 100, max_ack_pending: 700 }";
    return withSystem({ version, jetstream, ...inAccount("max_ack_pending: 300") }, async (system) => {
      await expectMainJob(system.sdk, {}, { count: 2000 });
      expect((await system.consumer("S", "d")).config).toMatchObject({ max_ack_pending: 300, max_batch: 100 });
      await expectFailure(
        system.sdk.subscribe({ stream: "S", durable: "e", maxInFlight: 500 }),
        "BROKER_REFUSED",
        /limit of 300/,
      );
      const findings = await system.sdk.diagnose({ stream: "S", durable: "d" });
      expect(findings.map(({ message }) => message).join()).toContain("max_batch of 100 and max_ack_pending of 300");
    });
  });

  test("an account that requires max_bytes says so, with its own limit, and takes streamMaxBytes", () =>
    withSystem(
      { version, ...inAccount("max_bytes_required: true, store_max_stream_bytes: 2000000") },
      async (system) => {
        const creation = system.sdk.publish([], { stream: "S", createStream: "s" });
        await expectFailure(creation, "BROKER_REFUSED", /Set streamMaxBytes .* at most 2000000/);
        await expectMainJob(system.sdk, {}, { streamMaxBytes: "1MiB", streamMaxAge: "1m" });
        const flags = ["--stream", "T", "--create-stream", "t", "--stream-max-bytes", "1MiB", "--stream-max-age", "1m"];
        expect((await system.cli(["publish", ...flags])).code).toBe(0);
        for (const stream of ["S", "T"])
          expect((await system.jsm.streams.info(stream)).config).toMatchObject({ max_bytes: 2 ** 20, max_age: 60e9 });
      },
    ));

  test("doctor finds the limits that a job would fail on at once", () =>
    withSystem({ version, ...inAccount("max_file: 20000, max_consumers: 2") }, async (system) => {
      const stream = await system.stream({ retention: "workqueue", max_msg_size: 1000 });
      const add = (name) =>
        system.jsm.consumers.add(stream, {
          durable_name: name,
          ack_policy: "explicit",
          filter_subject: `${stream}.${name}`,
        });
      await add("a");
      expect(await failures(system.sdk, { stream, durable: "d" })).toEqual({
        durable: expect.stringContaining("work queue"),
      });
      await add("b");
      const js = system.nc.jetstream();
      await until(() =>
        js.publish(`${stream}.c`, Buffer.alloc(900)).then(
          () => false,
          () => true,
        ),
      );
      expect(await failures(system.sdk, { stream, durable: "d", subjects: `${stream}.c` })).toEqual({
        durable: expect.stringContaining("max_consumers"),
        publish: expect.stringContaining("used up its 20000 bytes"),
      });
      expect(await system.sdk.diagnose({ stream })).toContainEqual(
        expect.objectContaining({ message: expect.stringContaining("may have 1000 bytes") }),
      );
    }));

  describe("a stream's and a consumer's own", () => {
    const system = useSystem({ version });
    const place = (stream) => ({ stream, codec: "string" });

    test("with max_consumers 2, six reads take turns, even when each waits for the others", async () => {
      const stream = await system.filled(3000, {
        config: { max_consumers: 2 },
        payload: (i) => String(i).padStart(4000),
      });
      const readers = range(1, 6).map(() => ({ batches: system.sdk.read(place(stream)), seen: [] }));
      while (readers.some(({ done }) => !done)) {
        for (const reader of readers) {
          const { value, done } = await reader.batches.next();
          reader.done = done;
          reader.seen.push(...(value?.messages ?? []).map(({ sequence }) => Number(sequence)));
        }
      }
      for (const { seen } of readers) expect(seen).toEqual(range(1, 3000));
    });

    test("with max_consumers 1, three followers all get each message once", async () => {
      const stream = await system.filled(5, { config: { max_consumers: 1 } });
      const followers = range(1, 3).map(() => listen(system.sdk, { stream, limit: 10 }));
      await until(() => followers.every(({ values }) => values.length === 5));
      await system.fill(stream, 5, { from: 6 });
      for (const { done } of followers) await done;
      for (const { values } of followers) expect(values.map(Number)).toEqual(range(1, 10));
    });

    test("a read fails at once, and names the limit, if durables have used it up", async () => {
      const stream = await system.filled(5, { config: { max_consumers: 1 } });
      await system.jsm.consumers.add(stream, { durable_name: "other", ack_policy: "explicit" });
      await expectFailure(system.sdk.read({ stream }), "BROKER_REFUSED", /max_consumers/);
      expect(await failures(system.sdk, { stream })).toEqual({ consumer: expect.stringContaining("max_consumers") });
    });

    test("a durable's max_waiting, and a max_batch that is set while it is read", async () => {
      const stream = await system.filled(10);
      await system.jsm.consumers.add(stream, { durable_name: "d", ack_policy: "explicit", max_waiting: 1 });
      const reader = listen(system.sdk, { stream, durable: "d", parallelPulls: 4, limit: 30 });
      await until(() => reader.values.length === 10);
      await system.jsm.consumers.update(stream, "d", { max_batch: 2 });
      await system.fill(stream, 20, { from: 11 });
      await reader.done;
      expect(reader.values.map(Number)).toEqual(range(1, 30));
    });

    // nats-server 2.9 has no consumer_limits, and passes over them.
    test("a stream's consumer_limits", async () => {
      const stream = await system.stream();
      const { config } = await system.jsm.streams.info(stream);
      const limits = { consumer_limits: { inactive_threshold: 2.5e9, max_ack_pending: 7 } };
      await system.nc.request(`$JS.API.STREAM.UPDATE.${stream}`, JSON.stringify({ ...config, ...limits }));
      await system.fill(stream, 50);
      for (const batches of [
        system.sdk.read(place(stream)),
        system.sdk.subscribe({ ...place(stream), durable: "d", limit: 50 }),
      ])
        expect(await numbersIn(batches)).toEqual(range(1, 50));
    });
  });

  test("a reader takes one subscription, however deep its backlog", () =>
    withSystem({ version, config: "max_subscriptions: 3" }, async (system) => {
      const stream = await system.filled(40_000);
      const follower = listen(system.sdk, { stream, from: "earliest" });
      await until(() => follower.values.length === 40_000);
      expect(await numbersIn(system.sdk.read({ stream, from: 39_991, codec: "string" }))).toEqual(
        range(39_991, 40_000),
      );
      await follower.stop();
    }));

  test("a user with too few subscriptions is told what the server said", () => {
    const operator = createOperator();
    const login = { authenticator: credsAuthenticator(Buffer.from(operator.creds())) };
    const flags = ["--nats-creds", fileWith(operator.creds({ subs: 1 }))];
    return withSystem({ version, config: operator.config, login, flags }, async (system) => {
      const stream = await system.filled(1);
      expect(await failures(system.sdk, { stream })).toMatchObject({
        pull: expect.stringMatching(/maximum subscriptions/i),
      });
    });
  });
});
