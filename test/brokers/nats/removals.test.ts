import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { describe, expect, test } from "vitest";
import { startHubAndLeaf } from "../../../scripts/rig/nats.js";
import { until } from "../../../scripts/rig/until.js";
import { planner } from "../../support/planner.js";
import { collect, expectFailure, range, SERVERS, useSystem, withSystem } from "../../support/system.js";

const terms = { maxMessages: 10n };
const without = (gone, first, last) => range(first, last).filter((sequence) => !gone.includes(sequence));

/** Plans one batch on a replica, lets that read ahead as far again, and kills it. */
async function orphan(system, source, batchTerms = terms) {
  const [plan, doomed] = [planner(source), await system.replica()];
  const batch = await plan.next(doomed, undefined, batchTerms);
  const rows = await plan.rows(doomed, batch);
  const manager = await system.nc.jetstreamManager({ domain: source.connection?.jetstreamLocation.value });
  await until(
    async () =>
      (await manager.consumers.info(source.stream, "d")).num_ack_pending ===
      rows.length + Number(batchTerms.maxMessages),
  );
  await doomed.bridge.child.kill();
  return { plan, batch, rows };
}

describe.each(SERVERS)("a durable's pending message leaves its stream, on nats-server %s", (version) => {
  const system = useSystem({ version });
  const keyed = async (exclusive, ackWaitMs) => ({
    stream: await system
      .stream({ max_msgs_per_subject: 5 })
      .then((stream) => system.fill(stream, 40, { subject: (i) => `${stream}.${i}` }).then(() => stream)),
    durable: "d",
    durableSettings: { exclusive, ackWait: durationFromMs(ackWaitMs) },
  });
  const REMOVALS = {
    deleted: ({ stream }) => system.jsm.streams.deleteMessage(stream, 15),
    purged: ({ stream }) => system.jsm.streams.purge(stream, { filter: `${stream}.15` }),
    "cut off by a lower limit": async ({ stream }) => {
      await system.nc.request(`${stream}.15`, "41");
      await system.jsm.streams.update(stream, { max_msgs_per_subject: 1 });
    },
  };
  // On 2.9 a purge by subject moves every consumer past messages that it has not delivered.
  const ways = Object.keys(REMOVALS).filter((way) => version !== "2.9" || way !== "purged");

  test.each(ways.flatMap((way) => ["its own", "all"].map((policy) => [way, policy])))(
    "an exclusive reader gets all the others at once (%s, with %s ack policy)",
    async (way, policy) => {
      const source = await keyed(true, 600_000);
      if (policy === "all")
        await system.jsm.consumers.add(source.stream, { durable_name: "d", ack_policy: "all", ack_wait: 600e9 });
      const { plan, batch } = await orphan(system, source);
      await REMOVALS[way](source);
      expect((await plan.take(system, batch.end, 29, { maxMessages: 1n })).sequences).toEqual(without([15], 11, 40));
    },
  );

  test("an exclusive subscription that stops and starts again gets all the others", async () => {
    const options = { stream: await system.filled(60), durable: "d", exclusive: true, batchSize: 10 };
    for await (const batch of system.sdk.subscribe(options)) {
      await until(async () => (await system.consumer(options.stream, "d")).num_ack_pending > 40);
      await system.jsm.streams.deleteMessage(options.stream, 40);
      await batch.commit();
      break;
    }
    const rest = await collect(system.sdk.subscribe({ ...options, limit: 49 }));
    expect(rest.map(({ sequence }) => Number(sequence))).toEqual(without([40], 11, 60));
  });

  test("a reader that is not exclusive does not take it for another reader's work, and keeps the order", async () => {
    const source = await keyed(false, 3000);
    const { plan, batch } = await orphan(system, source);
    const taking = plan.take(system, batch.end, 29, { maxMessages: 1n });
    await until(async () => (await system.consumer(source.stream, "d")).delivered.stream_seq > 22);
    await REMOVALS["cut off by a lower limit"](source);
    expect((await taking).sequences).toEqual(without([15], 11, 40));
  });
});

describe("a durable with large messages", () => {
  const payload = (i) => Buffer.alloc(900_000, i);

  test("keeps its order through an ack wait in a small queue", () =>
    withSystem({ flags: ["--queue-size", "4MiB"] }, async (system) => {
      const source = {
        stream: await system.filled(60, { payload }),
        durable: "d",
        durableSettings: { ackWait: durationFromMs(5000) },
      };
      const { plan, batch } = await orphan(system, source, { maxMessages: 1n });
      expect((await plan.take(system, batch.end, 59)).sequences).toEqual(range(2, 60));
    }));

  test("is replayed through a leaf node without cutting its link, or says what that needs", async () => {
    const { leaf } = await startHubAndLeaf();
    await withSystem({ nats: leaf }, async (system) => {
      const { streams } = await system.nc.jetstreamManager({ domain: "hub" });
      await streams.add({ name: "S", subjects: ["S.>"], retention: "workqueue" });
      await until(() =>
        system.fill("S", 1, { payload, headers: () => ({ own: "x" }) }).then(
          () => true,
          () => false,
        ),
      );
      await system.fill("S", 1, { payload });
      const source = {
        stream: "S",
        durable: "d",
        connection: { jetstreamLocation: { case: "jetstreamDomain", value: "hub" } },
      };
      const { plan, batch, rows } = await orphan(system, source, { maxMessages: 1n });
      await expectFailure(plan.rows(system, batch), "BROKER_REFUSED", /allow_direct/);
      await streams.update("S", { allow_direct: true });
      const brief = ({ body, ...rest }) => ({ ...rest, body: Buffer.from(body.value).toString("base64") });
      expect((await until(() => plan.rows(system, batch).catch(() => undefined))).map(brief)).toEqual(rows.map(brief));
      expect(leaf.child.stderr).not.toMatch(/maximum payload/i);
    });
  });
});

test("a stored cursor whose batch fills maxInFlight is committed on resuming", () =>
  withSystem({}, async ({ sdk }) => {
    const options = {
      stream: "S",
      durable: "d",
      exclusive: true,
      maxInFlight: 10,
      autoCommit: false,
      createStream: true,
      subjects: "s",
    };
    await sdk.publish(
      range(1, 20).map(() => ({ subject: "s", value: Buffer.of() })),
      { stream: "S", createStream: "s" },
    );
    let resume: string | undefined;
    for await (const batch of sdk.subscribe({ ...options, limit: 10 })) resume = batch.cursor;
    const rest = await collect(sdk.subscribe({ ...options, resume, limit: 10 }));
    expect(rest.map(({ sequence }) => Number(sequence))).toEqual(range(11, 20));
  }));
