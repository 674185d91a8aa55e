import { expect, test } from "vitest";
import { ConfirmationSchema } from "../../../gen/stan/v1/wire_pb.js";
import { NatsServer } from "../../../scripts/rig/nats.js";
import { StanServer } from "../../../scripts/rig/stan.js";
import { until } from "../../../scripts/rig/until.js";
import { serialize } from "../../../src/protocol/method.js";
import { expectFailure, listen, range, useSystem } from "../../support/system.js";
import { useCluster } from "./cluster.js";

const system = useSystem({ jetstream: false, flags: ["--allow-target", "127.0.0.1:*"] });
const parted = useCluster(system, { clusterId: "parted", partitioned: true, limits: `channels { "mine.>": {} }` });

test.concurrent("a message that the server cannot send fails a read, and does not pass for the channel's end", async ({
  onTestFinished,
}) => {
  const server = await StanServer.start({ clusterId: "c", natsUrl: system.nats.url, store: "file" });
  const narrow = await NatsServer.start({ jetstream: false, config: "max_payload: 4096" });
  onTestFinished(() => Promise.all([server.child.kill(), narrow.child.kill()]));
  const on = (large) => ({ clusterId: "c", channel: `large.${large}`, codec: "string" });
  for (const large of [1, 2, 3])
    await system.sdk.publish(
      range(1, 3).map((i) => ({ value: "x".repeat(i === large ? 5000 : 1) })),
      on(large),
    );
  await server.restart(narrow.url);
  await Promise.all(
    [1, 2, 3].map((large) =>
      expectFailure(
        system.sdk.read({ ...on(large), natsUrl: narrow.url }),
        "BROKER_REFUSED",
        /does not send.*max_payload/,
      ),
    ),
  );
});

test.concurrent("an empty channel can be followed where no partition serves the fence", async () => {
  const options = { clusterId: "parted", channel: "mine.a" };
  const listener = listen(system.sdk, options);
  await listener.ready;
  await expectFailure(system.sdk.read(options), "BROKER_REFUSED", /partitioned.*_NATS_BRIDGE\.fence/);
  await parted.fill("mine.a", 1, 3);
  await until(() => listener.values.length === 3);
  await listener.stop();
  expect(listener.values).toEqual(["1", "2", "3"]);
});

test("doctor names the cluster id where NATS has no JetStream", async () => {
  const { stdout } = await system.cli(["doctor"]);
  expect(stdout).toMatch(/FAIL +jetstream.*\n.*NATS Streaming.*--cluster-id.*--channel/);
});

test("a partition that has forgotten the client is an outage, even while another answers its pings", async () => {
  const refusal = serialize(ConfirmationSchema, { error: "stan: invalid publish request" });
  system.nc.subscribe("_STAN.pub.*.restarted", { callback: (_, message) => message.respond(refusal) });
  await system.nc.flush();
  const sink = { clusterId: "parted", channel: "restarted", codec: "string" };
  await expectFailure(system.sdk.publish([{ value: "1" }], sink), "BROKER_UNAVAILABLE", /no longer knows/);
});
