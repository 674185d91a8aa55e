import { expect, onTestFinished, test } from "vitest";
import { NatsServer } from "../../scripts/rig/nats.js";
import { connect } from "../../src/client/index.js";
import { fileWith } from "../support/files.js";
import { bridgeWith } from "../support/main-job.js";
import { expectFailure } from "../support/system.js";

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

test("a comma in a URL's password is refused without showing either half", async () => {
  const { sdk } = await bridgeWith("--allow-target", "127.0.0.1:*");
  const publishing = sdk.publish([{ subject: "a", value: "" }], {
    codec: "string",
    natsUrl: "nats://user:first,second@127.0.0.1:1",
  });
  const { message } = await expectFailure(publishing, "INVALID_OPTION", /has a comma/);
  expect(message).not.toMatch(/first|second/);
});
