import { expect, test } from "vitest";
import { NatsServer } from "../../scripts/rig/nats.js";
import { listenersByLsof, listenersOf } from "../support/processes.js";

test("lsof, which the quick tier uses on macOS, finds the listeners that Linux lists", async () => {
  const { child, port } = await NatsServer.start();
  const expected = [{ host: "127.0.0.1", port }];
  expect([listenersByLsof(child.pid), listenersOf(child.pid)]).toEqual([expected, expected]);
});
