import { expect, onTestFinished } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { connect } from "../../src/client/index.js";
import { cli, collect, range, rawClient } from "./system.js";

/** A bridge with these flags, and its clients. It ends with the test. */
export async function bridgeWith(...flags) {
  const bridge = await BridgeProcess.start(["--log-level", "debug", ...flags]);
  const warnings = [];
  const [sdk, rpc] = [connect(bridge.address, { onWarning: (text) => warnings.push(text) }), rawClient(bridge.address)];
  onTestFinished(() => {
    sdk.close();
    rpc.close();
    return bridge.child.kill();
  });
  return {
    bridge,
    sdk,
    rpc,
    warnings,
    log: () => bridge.child.stderr,
    cli: (args, input) => cli([...args, "--bridge", bridge.address], input),
  };
}

export function numbered(subject, first, last) {
  return range(first, last).map((i) => ({ subject, value: String(i) }));
}

export async function numbersIn(batches) {
  return (await collect(batches)).map(({ value }) => Number(value));
}

/** Publishes to a new stream S, and reads it as a log, as a follower and as a durable. */
export async function expectMainJob(sdk, options = {}, { count = 50, ...creation } = {}) {
  const place = { stream: "S", codec: "string", ...options };
  await sdk.publish(numbered("s", 1, count), { ...place, createStream: "s", ...creation });
  const follow = { ...place, limit: count };
  for (const batches of [sdk.read(place), sdk.subscribe(follow), sdk.subscribe({ ...follow, durable: "d" })])
    expect(await numbersIn(batches)).toEqual(range(1, count));
}

/** The checks that fail, by name, each with its message. */
export async function failures(sdk, options) {
  const findings = await sdk.diagnose(options);
  return Object.fromEntries(findings.filter(({ failure }) => failure).map(({ check, message }) => [check, message]));
}
