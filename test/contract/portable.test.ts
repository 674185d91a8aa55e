import { afterAll, beforeAll, expect, test } from "vitest";
import { startEmbedded } from "../support/embedded.js";
import { REASON_CASES, RPC_CASES } from "./cases.js";
import { contractClient, expectReason } from "./client.js";
import { METHODS } from "./descriptors.js";

const { CONTRACT_BRIDGE, CONTRACT_TOKEN: token, CONTRACT_TLS_CA: caFile } = process.env;
const suite = {};

beforeAll(async () => {
  suite.server = CONTRACT_BRIDGE ? undefined : await startEmbedded();
  suite.bridge = contractClient(CONTRACT_BRIDGE || suite.server.address, { token, caFile });
});
afterAll(async () => {
  suite.bridge?.close();
  await suite.server?.child.stop();
});

test.each([...METHODS.keys()])("%s keeps its promises", (name) => {
  expect(RPC_CASES, "Every RPC needs a case").toHaveProperty(name);
  return RPC_CASES[name](suite.bridge);
});

test.each(Object.keys(REASON_CASES))("%s comes with its status", (reason) =>
  expectReason(REASON_CASES[reason](suite.bridge), reason),
);
