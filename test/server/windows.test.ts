import { connect } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../../scripts/rig/until.js";
import { collect, useSystem } from "../support/system.js";

const system = useSystem();

test("an upload may have megabytes on their way, in its call and on its connection", async () => {
  const session = connect(`http://${system.bridge.address}`);
  onTestFinished(() => session.destroy());
  await new Promise((resolve) => session.once("remoteSettings", resolve));
  expect(session.remoteSettings.initialWindowSize).toBeGreaterThanOrEqual(4 * 2 ** 20);
  await until(() => session.state.remoteWindowSize >= 4 * 2 ** 20, "the connection's window to open");
});

test("readers that leave in the middle of large responses change no byte for one that stays", async () => {
  const payload = (i) => Buffer.alloc(100_000, i);
  const stream = await system.filled(200, { payload });
  const leave = async () => {
    for await (const batch of system.sdk.read({ stream })) return batch.length;
  };
  const [messages, ...taken] = await Promise.all([collect(system.sdk.read({ stream })), leave(), leave(), leave()]);
  expect(Math.max(...taken)).toBeLessThan(200);
  expect(messages.map(({ value }, i) => payload(i + 1).equals(value))).toEqual(Array(200).fill(true));
  await until(async () => (await system.state(stream)).consumer_count === 0, "the readers' consumers to go");
});
