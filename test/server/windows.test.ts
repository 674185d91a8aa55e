import { connect } from "node:http2";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../../scripts/rig/until.js";
import { useSystem } from "../support/system.js";

const system = useSystem();

test("an upload may have megabytes on their way, in its call and on its connection", async () => {
  const session = connect(`http://${system.bridge.address}`);
  onTestFinished(() => session.destroy());
  await new Promise((resolve) => session.once("remoteSettings", resolve));
  expect(session.remoteSettings.initialWindowSize).toBeGreaterThanOrEqual(4 * 2 ** 20);
  await until(() => session.state.remoteWindowSize >= 4 * 2 ** 20, "the connection's window to open");
});
