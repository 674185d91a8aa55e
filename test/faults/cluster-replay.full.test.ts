import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { startCluster } from "../../scripts/rig/nats.js";
import { until } from "../../scripts/rig/until.js";
import { connect } from "../../src/client/index.js";
import { planner } from "../support/planner.js";
import { range, rawClient, SERVERS } from "../support/system.js";

describe.each(SERVERS)("a durable in a cluster of nats-server %s", (version) => {
  const rig = {};
  /** Tries again through an outage, as clients do. */
  const patiently = (work) =>
    until(
      () => work().catch((error) => (error.retryable === false ? Promise.reject(error) : undefined)),
      "the cluster",
      90_000,
    );

  beforeAll(async () => {
    rig.nodes = await startCluster({ version });
    const urls = rig.nodes.map(({ url }) => url);
    rig.nc = await rig.nodes[0].connect({ servers: urls });
    rig.jsm = await rig.nc.jetstreamManager({ timeout: 2000 });
    rig.bridge = await BridgeProcess.start(["--nats", urls.join()]);
    const rpc = rawClient(rig.bridge.address);
    rig.rpc = { ...rpc, call: (...args) => patiently(() => rpc.call(...args)) };
    rig.sdk = connect(rig.bridge.address);
  });
  afterAll(async () => {
    rig.sdk?.close();
    rig.rpc?.close();
    await Promise.all([rig.nc?.close(), ...[rig.bridge, ...(rig.nodes ?? [])].map((part) => part?.child.kill())]);
  });

  test("gets a dead bridge's 20,000 messages back in order, and suspects no other reader", async () => {
    const stream = "deep";
    await patiently(() =>
      rig.jsm.streams.add({ name: stream, subjects: [stream], retention: "workqueue", num_replicas: 3 }),
    );
    const values = range(1, 20_000).map((i) => ({ subject: stream, id: String(i), value: "x".repeat(i % 97) }));
    await rig.sdk.publish(values, { stream, codec: "string" });
    const plan = planner({ stream, durable: "d", durableSettings: { ackWait: durationFromMs(4000) } });
    const batch = await plan.next(rig, undefined, { maxMessages: 10_000n });
    const { length } = await plan.rows(rig, batch);
    await until(async () => (await rig.jsm.consumers.info(stream, "d")).num_ack_pending > length + 5000);
    await rig.bridge.restart();
    expect((await plan.take(rig, batch.end, 20_000 - length)).sequences).toEqual(range(length + 1, 20_000));
    expect(rig.bridge.child.stderr).not.toContain("other readers");
  });

  // A member that is starting gives this answer, and often before the leader gives the true one.
  // A relay stands in for it, which works only on the current server: older ones do not answer a relayed request.
  test.each(version === "current" ? [version] : [])(
    "is not misled by a blank description of its consumer (%s)",
    async () => {
      const stream = "blank";
      await patiently(() => rig.jsm.streams.add({ name: stream, subjects: [stream], num_replicas: 3 }));
      const publish = (first, last) =>
        rig.sdk.publish(
          range(first, last).map((i) => ({ subject: stream, id: String(i), value: String(i) })),
          { stream, codec: "string" },
        );
      const misleading = { armed: false, descriptions: 0 };
      const relay = rig.nc.subscribe("relay.>", {
        callback(_, { subject, data, reply }) {
          const counted = misleading.armed && subject.startsWith("relay.CONSUMER.INFO.");
          if (counted && [2, 3, 4].includes(++misleading.descriptions)) rig.nc.publish(reply, misleading.blank);
          else rig.nc.publish(subject.replace("relay", "$JS.API"), data, { reply });
        },
      });
      onTestFinished(() => relay.unsubscribe());
      const connection = { jetstreamLocation: { case: "jetstreamApiPrefix", value: "relay" } };
      const plan = planner({ connection, stream, durable: "d", durableSettings: { ackWait: durationFromMs(3000) } });
      await publish(1, 300);
      const batch = await plan.next(rig, undefined, { maxMessages: 100n });
      const { length } = await plan.rows(rig, batch);
      const { stream_name, name, created, config } = await until(async () => {
        const info = await rig.jsm.consumers.info(stream, "d");
        return info.num_ack_pending > length && info;
      });
      const none = { consumer_seq: 0, stream_seq: 0 };
      const state = { delivered: none, ack_floor: none, num_ack_pending: 0, num_waiting: 0, num_pending: 0 };
      await rig.bridge.restart();
      Object.assign(misleading, {
        armed: true,
        blank: JSON.stringify({ stream_name, name, created, config, ...state }),
      });
      await publish(301, 400);
      expect((await plan.take(rig, batch.end, 400 - length)).sequences).toEqual(range(length + 1, 400));
      expect(misleading.descriptions).toBeGreaterThan(4);
    },
  );

  test.each([
    ["workqueue", false],
    ["limits", true],
  ])("on a %s stream (exclusive: %s) outlives its bridge and its leader", async (retention, exclusive) => {
    const stream = retention;
    await patiently(() => rig.jsm.streams.add({ name: stream, subjects: [stream], retention, num_replicas: 3 }));
    const publish = (first, last) =>
      rig.sdk.publish(
        range(first, last).map((i) => ({ subject: stream, id: String(i), value: String(i) })),
        { stream, codec: "string" },
      );
    const source = {
      stream,
      durable: "d",
      durableSettings: { exclusive, ackWait: durationFromMs(exclusive ? 600_000 : 2000) },
    };
    const [plan, terms] = [planner(source), { maxMessages: 100n }];
    const state = () => patiently(() => rig.jsm.consumers.info(stream, "d"));
    await publish(1, 300);
    const batch = await plan.next(rig, undefined, terms);
    const rows = await plan.rows(rig, batch);
    await until(async () => (await state()).num_ack_pending > rows.length);
    const leader = rig.nodes[Number((await state()).cluster.leader.slice(1))];
    await rig.bridge.restart();
    await leader.child.kill();
    await leader.restart();
    await patiently(() => publish(301, 400));

    expect(await patiently(() => plan.rows(rig, batch))).toEqual(rows);
    const rest = await plan.take(rig, batch.end, 400 - rows.length, terms);
    expect([...rows.map(({ sequence }) => Number(sequence)), ...rest.sequences]).toEqual(range(1, 400));
    await rig.rpc.call(ReadService.method.commit, { cursor: rest.end });
    await until(async () => (await state()).num_ack_pending === 0);
  });
});
