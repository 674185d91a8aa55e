import { expect, onTestFinished, test } from "vitest";
import { NatsServer } from "../../scripts/rig/nats.js";
import { connect } from "../../src/client/index.js";
import { fileWith } from "../support/files.js";
import { bridgeWith } from "../support/main-job.js";
import { expectFailure, range } from "../support/system.js";

const LONG = 3_000_000;
const filled = (piece) => piece.repeat(LONG / piece.length);

// Any of these would take hours if it were scanned again from each of its positions.
test.each([
  ["header", { headers: { a: filled("Nats-Trace-Dest:mine.") } }, {}, "FORBIDDEN", /more than one subject/],
  ["URL", {}, { natsUrl: `${filled("://:x")}@` }, "INVALID_OPTION", /not an address/],
  ["password", {}, { credentials: { user: "u", password: `${filled("\n")}x` } }, "BROKER_UNAVAILABLE", /NATS/],
  ["list of rules", {}, { subjects: Array(100).fill("[".repeat(30_000)) }, "INVALID_SUBJECT", /too long/],
])("a caller's long %s does not keep a bridge from its other callers", async (_, message, options, reason, text) => {
  const nats = await NatsServer.start({ jetstream: false });
  onTestFinished(() => nats.child.kill());
  const { bridge } = await bridgeWith("--nats", nats.url, "--token-file", fileWith("t publish mine.>"));
  const sdk = connect(bridge.address, { token: "t" });
  onTestFinished(sdk.close);
  const publish = (more, terms) =>
    sdk.publish([{ subject: "mine.1", value: "", ...more }], { codec: "string", ...terms });
  await expectFailure(publish(message, options), reason, text);
  await publish();
});

test("filters and a bucket name that are too long are refused, by their limit, before NATS is asked", async () => {
  const { sdk } = await bridgeWith("--allow-target", "127.0.0.1:*");
  for (const start of ["x".repeat(2042), "x.".repeat(1021), "x.".repeat(100)]) {
    const subjects = range(100, 355).map((i) => start + i);
    await expectFailure(sdk.read({ stream: "S", subjects }), "INVALID_OPTION", /256 KiB and 16384 tokens/);
    await expectFailure(sdk.publish([], { stream: "S", createStream: subjects }), "INVALID_OPTION", /256 KiB/);
  }
  const bucket = "b".repeat(252);
  await expectFailure(sdk.read({ bucket }), "INVALID_SUBJECT", /1 to 250 letters/);
  await expectFailure(sdk.publish([], { bucket }), "INVALID_SUBJECT", /1 to 250 letters/);
});

test("a comma in a URL's password is refused without showing either half", async () => {
  const { sdk } = await bridgeWith("--allow-target", "127.0.0.1:*");
  const publishing = sdk.publish([{ subject: "a", value: "" }], {
    codec: "string",
    natsUrl: "nats://user:first,second@127.0.0.1:1",
  });
  const { message } = await expectFailure(publishing, "INVALID_OPTION", /has a comma/);
  expect(message).not.toMatch(/first|second/);
});
