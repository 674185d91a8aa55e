import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { scratchFolder } from "../../scripts/rig/child.js";
import { freePort } from "../../scripts/rig/ports.js";
import { plainPeer } from "../support/amqp.js";
import { useSystem } from "../support/system.js";
import { REASON_CASES } from "./cases.js";
import { contractClient, expectReason } from "./client.js";
import { registry, STATUSES } from "./descriptors.js";

const tokenFile = join(scratchFolder(), "tokens");
writeFileSync(tokenFile, "all\nreader read");
const system = useSystem({
  config: "no_auth_user: open\nauthorization { users: [{ user: open, password: x }] }",
  flags: ["--token-file", tokenFile, "--allow-target", "127.0.0.1:*"],
});

function client(token = "all", { address } = system.bridge) {
  const bridge = contractClient(address, { token });
  onTestFinished(() => bridge.close());
  return bridge;
}

const seek = (source) => client().call("Seek", { source: { subjects: source.address ? [] : ["a"], ...source } });

/** The reasons that depend on how a bridge and its brokers are set up, so that the suite must start them itself. */
const STAGED_CASES = {
  UNAUTHENTICATED: () => client("wrong").call("Diagnose", {}),
  FORBIDDEN: () => client("reader").call("Publish", {}),
  RESERVED_SUBJECT: () => seek({ subjects: ["$SYS.>"] }),
  TARGET_NOT_ALLOWED: () => seek({ connection: { url: "127.0.0.2:1" } }),
  BROKER_NOT_CONFIGURED: () => seek({ address: "a" }),
  BROKER_DENIED: () => seek({ connection: { credentials: { user: "no", password: "no" } } }),
  BROKER_UNAVAILABLE: async () => seek({ connection: { url: `127.0.0.1:${await freePort()}` } }),
  PAYLOAD_TOO_LARGE: () =>
    client().call("Publish", { messages: [{ subject: "a", payload: Buffer.alloc(2 << 20).toString("base64") }] }),
  DURABLE_REQUIRED: async () => seek({ stream: await system.stream({ retention: "workqueue" }), subjects: [] }),
  async ADDRESS_NOT_FOUND() {
    const { url } = await plainPeer({ sender_open: ({ sender }) => sender.close({ condition: "amqp:not-found" }) });
    await seek({ address: "a", connection: { url } });
  },
  async BRIDGE_UNAVAILABLE() {
    const server = await BridgeProcess.start(["--nats", system.nats.url]);
    const call = client("", server)
      .open("Subscribe")
      .end({ source: { subjects: ["a"] } });
    await once(call, "data");
    await Promise.all([call.toArray(), server.child.stop()]);
  },
  /** No input should cause it, so a defect is planted. */
  async INTERNAL() {
    const defect = "data:text/javascript,globalThis.BigInt=new Proxy(BigInt,{apply:(f,_,[n])=>f(n===77&&null.n||n)})";
    const server = await BridgeProcess.start(["--nats", system.nats.url], { nodeFlags: ["--import", defect] });
    await client("", server).call("Publish", { messages: Array(77).fill({ subject: "a" }) });
  },
};

test("every reason of the contract has a status and a case", () => {
  const reasons = registry
    .getEnum("natsbridge.v1.ErrorReason")
    .values.slice(1)
    .map(({ localName }) => localName)
    .sort();
  expect([...STATUSES.keys()].sort()).toEqual(reasons);
  // No bridge answers with this one. test/released has today's clients report it of the released bridges.
  expect([...Object.keys({ ...REASON_CASES, ...STAGED_CASES }), "BRIDGE_TOO_OLD"].sort()).toEqual(reasons);
});

test.each(Object.keys(STAGED_CASES))("%s comes with its status", (reason) =>
  expectReason(STAGED_CASES[reason](), reason),
);
