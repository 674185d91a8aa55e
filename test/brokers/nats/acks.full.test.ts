import { expect, onTestFinished, test } from "vitest";
import { startCluster } from "../../../scripts/rig/nats.js";
import { until } from "../../../scripts/rig/until.js";
import { Acks } from "../../../src/brokers/nats/durable/acks.js";
import { range } from "../../support/system.js";

test("a cluster confirms acknowledgements that failed commits have made owed many times over", async () => {
  const nodes = await startCluster();
  const nc = await nodes[0].connect();
  onTestFinished(() => nc.close().then(() => Promise.all(nodes.map(({ child }) => child.kill()))));
  const jsm = await nc.jetstreamManager();
  await until(() => jsm.streams.add({ name: "S", subjects: ["s"], num_replicas: 3 }).catch(() => undefined));
  await Promise.all(range(1, 1000).map(() => nc.request("s", "", { timeout: 60_000 })));
  const config = { durable_name: "d", ack_policy: "explicit", ack_wait: 600e9 };
  const info = await until(() => jsm.consumers.add("S", config).catch(() => undefined));
  const consumer = await until(() =>
    nc
      .jetstream()
      .consumers.get("S", "d")
      .catch(() => undefined),
  );
  const sequences = [];
  for await (const { seq } of await consumer.fetch({ max_messages: 1000, expires: 60_000 })) sequences.push(seq);

  // A cluster loses the first of two replies for one sequence only if they meet, so the overlap is watched too.
  const open = [];
  const overlaps = [];
  const request = (subject, word) => {
    if (open.includes(subject)) overlaps.push(subject);
    open.push(subject);
    return nc.request(subject, word, { timeout: 30_000 }).finally(() => open.splice(open.indexOf(subject), 1));
  };
  const acks = new Acks(info, "");
  acks.signal = (_, word, lot) => lot.forEach((n) => void nc.publish(`$JS.ACK.S.d.1.${n}.1000.0.0`, word));
  await acks.acknowledge({ nc: { request }, translate: (error) => error }, Array(12).fill(sequences).flat(), 1000);
  expect(overlaps).toEqual([]);
  await until(async () => (await jsm.consumers.info("S", "d")).ack_floor.stream_seq === 1000);
});
