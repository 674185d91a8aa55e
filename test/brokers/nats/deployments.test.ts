import { credsAuthenticator } from "nats";
import { describe, expect, test } from "vitest";
import { accountsConfig, startHubAndLeaf } from "../../../scripts/rig/nats.js";
import { createOperator } from "../../../scripts/rig/operator.js";
import { fileWith } from "../../support/files.js";
import { expectMainJob } from "../../support/main-job.js";
import { expectFailure, SERVERS, withSystem } from "../../support/system.js";

describe.each(SERVERS)("nats-server %s", (version) => {
  test("in an account with limits, which another account does not see", () => {
    const config = accountsConfig({ limited: "max_streams: 1", other: "" });
    const flags = ["--nats-user", "limited", "--nats-password", "limited"];
    return withSystem({ version, config, flags, login: { user: "limited", pass: "limited" } }, async ({ sdk, nc }) => {
      expect(nc.info.version).toMatch(version === "current" ? /^2\.1[2-9]\./ : `${version}.`);
      await expectMainJob(sdk);
      await expectFailure(sdk.publish([], { stream: "T", createStream: "t" }), "BROKER_REFUSED", /maximum number/);
      expect(await sdk.streams({ credentials: { user: "other", password: "other" } })).toEqual([]);
    });
  });

  test("in operator mode", () => {
    const operator = createOperator({ streams: 1 });
    const login = { authenticator: credsAuthenticator(Buffer.from(operator.creds())) };
    const flags = ["--nats-creds", fileWith(operator.creds())];
    return withSystem({ version, config: operator.config, login, flags }, async ({ sdk }) => {
      await expectMainJob(sdk);
      await expectFailure(sdk.publish([], { stream: "T", createStream: "t" }), "BROKER_REFUSED", /maximum number/);
    });
  });

  test("as a leaf, with JetStream in its hub's domain", async () => {
    const { leaf } = await startHubAndLeaf({ version });
    await withSystem({ nats: leaf }, async ({ sdk }) => {
      await expectMainJob(sdk, { jetstreamDomain: "hub" });
      expect(await sdk.streams()).toEqual([]);
    });
  });
});
