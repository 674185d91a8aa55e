import { describe, expect, test } from "vitest";
import { startHubAndLeaf } from "../../../scripts/rig/nats.js";
import { connect } from "../../../src/client/index.js";
import {
  collect,
  expectFailure,
  jsonLines,
  range,
  SERVERS,
  sorted,
  useSystem,
  withSystem,
} from "../../support/system.js";

const numbered = (subject, first, last) => range(first, last).map((i) => ({ subject, value: String(i) }));

describe.each(SERVERS)("a hub and a leaf with streams on one subject, on nats-server %s", (version) => {
  /** The bridge is at the leaf, and publishes to the hub's stream S. */
  async function withBoth({ hubConfig, leafConfig }, body) {
    const { hub, leaf } = await startHubAndLeaf({ version });
    await withSystem({ nats: leaf }, async (system) => {
      const manager = await system.nc.jetstreamManager({ domain: "hub" });
      await manager.streams.add({ name: "S", subjects: ["s"], ...hubConfig });
      await system.stream({ name: "S", subjects: ["s"], ...leafConfig });
      const sdk = connect(system.bridge.address, { retryTimeout: "1s" });
      const publish = (messages, more) =>
        sdk.publish(messages, { stream: "S", jetstreamDomain: "hub", codec: "string", ...more });
      await body({ hub, publish, stored: async () => (await manager.streams.info("S")).state.messages }).finally(() =>
        sdk.close(),
      );
    });
  }

  test.each(["S", "OTHER"])("a full hub is a failure, though the leaf's %s stores everything", (name) =>
    withBoth({ hubConfig: { max_msgs: 990, discard: "new" }, leafConfig: { name } }, async ({ publish }) => {
      const error = await expectFailure(publish(numbered("s", 1, 1000)), "BROKER_REFUSED", /maximum messages/);
      expect(error.messageIndex).toBe(990);
    }),
  );

  test.each(["S", "OTHER"])("a full %s at the leaf fails nothing", (name) =>
    withBoth({ leafConfig: { name, max_msgs: 100, discard: "new" } }, async ({ publish, stored }) => {
      expect(await publish(numbered("s", 1, 1000))).toEqual({ published: 1000, duplicates: 0, lastSequence: 1000n });
      expect(await stored()).toBe(1000);
    }),
  );

  test("a hub that answers well after the leaf's refusal fails nothing", () =>
    withBoth({ leafConfig: { max_msgs: 1, discard: "new" } }, async ({ hub, publish, stored }) => {
      let onProgress: () => void;
      const confirmed = new Promise((resolve) => (onProgress = resolve));
      async function* messages() {
        yield* numbered("s", 1, 1);
        await confirmed;
        hub.child.process.kill("SIGSTOP");
        setTimeout(() => hub.child.process.kill("SIGCONT"), 1200);
        yield* numbered("s", 2, 2);
      }
      expect([(await publish(messages(), { onProgress })).published, await stored()]).toEqual([2, 2]);
    }));

  test("a hub that dies is a failure, with only its own messages confirmed", () =>
    withBoth({}, async ({ hub, publish }) => {
      let onProgress: () => void;
      const confirmed = new Promise((resolve) => (onProgress = resolve));
      async function* messages() {
        yield* numbered("s", 1, 1000);
        await confirmed;
        await hub.child.kill();
        yield* numbered("s", 1001, 2000);
      }
      const error = await expectFailure(publish(messages(), { onProgress }), "BROKER_UNAVAILABLE");
      expect(error.confirmed).toBeLessThanOrEqual(1000);
    }));
});

// Older servers queue without limit.
describe.each(SERVERS.filter((version) => !["2.9", "2.10"].includes(version)))(
  "throttling by nats-server %s",
  (version) => {
    test.each([10_000, 200])(
      "four publishers store each message once, with room for %i in the stream's queue",
      (room) =>
        withSystem({ version, jetstream: `max_buffered_msgs: ${room}` }, async (system) => {
          const stream = await system.stream();
          const results = await Promise.all(
            range(0, 3).map((i) =>
              system.sdk.publish(numbered(`${stream}.n`, i * 20_000 + 1, (i + 1) * 20_000), {
                stream,
                codec: "string",
              }),
            ),
          );
          expect(results.map(({ published }) => published)).toEqual(Array(4).fill(20_000));
          expect((await system.state(stream)).messages).toBe(80_000);
          expect(sorted(await system.texts(stream))).toEqual(range(1, 80_000));
          if (room === 10_000) expect(system.nats.child.stderr).not.toContain("Dropping messages");
        }),
    );
  },
);

describe.each(SERVERS)("what a publish does to a stream on nats-server %s", (version) => {
  const system = useSystem({ version });
  const copy = (from, to) => ({ stream: to, subjects: `${from}.=>${to}.` });

  test("a stream without acknowledgements is refused before anything is sent", async () => {
    const stream = await system.stream({ no_ack: true });
    await expectFailure(
      system.sdk.publish(numbered(`${stream}.a`, 1, 1), { stream, codec: "string" }),
      "BROKER_REFUSED",
      /no_ack/,
    );
    expect((await system.state(stream)).messages).toBe(0);
  });

  test("ids that came from a read do not act again, unless they are kept", async () => {
    const stream = await system.filled(10, { headers: (i) => ({ "Nats-Msg-Id": `id-${i}`, own: "x" }) });
    const messages = await collect(system.sdk.read({ stream }));
    expect(messages[0].headers).toEqual({ "Nats-Msg-Id": ["id-1"], own: ["x"] });
    const tripled = messages.flatMap((message) => [message, message, message]);
    expect(await system.sdk.publish(tripled, { stream })).toMatchObject({ published: 30, duplicates: 0 });
    expect((await collect(system.sdk.read({ stream, from: 40 })))[0].headers).toEqual({ own: ["x"] });
    const warnings = [];
    const sdk = connect(system.bridge.address, { onWarning: (text) => warnings.push(text) });
    expect(await sdk.publish(tripled, { stream, controlHeaders: "keep" })).toMatchObject({ duplicates: 30 });
    sdk.close();
    expect(warnings).toEqual([expect.stringMatching(/30 of 30 messages .* same id/)]);
  });

  test("a header that a program sets acts, unless it is dropped", async () => {
    const stream = await system.filled(5, { config: { allow_rollup_hdrs: true } });
    const rollup = [{ subject: `${stream}.r`, value: Buffer.of(), headers: { "Nats-Rollup": "all" } }];
    await system.sdk.publish(rollup, { stream, controlHeaders: "drop" });
    expect((await system.state(stream)).messages).toBe(6);
    await system.sdk.publish(rollup, { stream });
    expect((await system.state(stream)).messages).toBe(1);
  });

  test("a copied rollup purges nothing, through core NATS or the command line", async () => {
    const config = { allow_rollup_hdrs: true };
    const [from, to] = [
      await system.filled(1, { config, headers: () => ({ "Nats-Rollup": "all", "Nats-Msg-Id": "1" }) }),
      await system.filled(5, { config }),
    ];
    const { subjects } = copy(from, to);
    const { stdout } = await system.cli(["read", "--stream", from]);
    expect(jsonLines(stdout)).toMatchObject([{ id: "1", headers: { "Nats-Rollup": ["all"] } }]);
    await system.sdk.publish(await collect(system.sdk.read({ stream: from })), { subjects });
    const publish = (...flags) =>
      system.cli(["publish", "--stream", to, "--subjects", subjects, ...flags], stdout + stdout);
    expect((await publish()).stderr).toBe("Published 2 messages.\n");
    expect((await system.state(to)).messages).toBe(8);
    expect((await publish("--control-headers", "keep")).stderr).toMatch(/warning: 1 of 2 messages/);
    expect((await system.state(to)).messages).toBe(1);
  });

  test("a bucket's stream and expectations are copied", async () => {
    const bucket = await system.nc.jetstream().views.kv("b", { history: 5 });
    await bucket.update("a", "2", await bucket.create("a", "1"));
    await bucket.put("b", "3");
    await bucket.purge("b");
    await system.nc.jetstream().publish("$KV.b.c", "4", { expect: { streamName: "KV_b" } });
    const stream = await system.filled(1);
    await system.sdk.publish(await collect(system.sdk.read({ stream: "KV_b" })), { stream, subjects: `${stream}.` });
    expect(await system.texts(stream)).toEqual(["1", "1", "2", "", "4"]);
  });

  test.each([{ subject: "a\ud800" }, { id: "\ud83d" }, { headers: { h: "\udcff" } }])(
    "half a character in %j is refused, not replaced",
    async (part) => {
      await expectFailure(
        system.sdk.publish([{ subject: "a", value: Buffer.of(), ...part }]),
        "INVALID_VALUE",
        /well-formed/,
      );
    },
  );
});

test("an atomic batch, whose messages the stream does not acknowledge one by one, is refused", () =>
  withSystem({}, async (system) => {
    const stream = await system.stream({ allow_atomic: true });
    const headers = { "Nats-Batch-Id": "b", "Nats-Batch-Sequence": "1" };
    const publishing = system.sdk.publish([{ subject: `${stream}.a`, value: Buffer.of(), headers }], { stream });
    await expectFailure(publishing, "INVALID_HEADER", /atomic/);
  }));

test("an imported stream is refused if a local one would acknowledge in the same words", () => {
  const config = `no_auth_user: b
    accounts {
      A { jetstream: enabled, exports: [{ service: "$JS.API.>", response_type: stream }, { service: "s" }] }
      B { jetstream: enabled, users: [{ user: b, password: b }],
          imports: [{ service: { account: A, subject: "$JS.API.>" }, to: "A.>" }, { service: { account: A, subject: "s" } }] }
    }`;
  return withSystem({ config }, async (system) => {
    const options = { stream: "S", createStream: "s", jetstreamApiPrefix: "A", codec: "string" };
    await system.stream({ name: "S", subjects: ["other"] });
    expect((await system.sdk.publish(numbered("s", 1, 3), options)).lastSequence).toBe(3n);
    await system.jsm.streams.update("S", { subjects: ["s"] });
    await expectFailure(system.sdk.publish(numbered("s", 1, 3), options), "BROKER_REFUSED", /look alike/);
  });
});

test("messages that are never answered fail the call, though newer ones are", () =>
  withSystem({}, async (system) => {
    // A plain subscriber stands in for a stream whose leader went away with nearly a window of messages.
    const stream = await system.stream();
    const sdk = connect(system.bridge.address, { retryTimeout: 0 });
    let confirm: () => void;
    async function* messages() {
      yield* numbered(`${stream}.a`, 0, 0);
      await new Promise<void>((resolve) => (confirm = resolve));
      await system.jsm.streams.delete(stream);
      system.nc.subscribe(`${stream}.a`, {
        callback: (_, message) =>
          Number(message.string()) > 4000 && message.respond(JSON.stringify({ stream, seq: 2 })),
      });
      await system.nc.flush();
      yield* numbered(`${stream}.a`, 1, 30_000);
    }
    const publishing = sdk.publish(messages(), { stream, codec: "string", onProgress: () => confirm() });
    await expectFailure(publishing, "BROKER_UNAVAILABLE", /did not answer a publish/).finally(() => sdk.close());
  }));
