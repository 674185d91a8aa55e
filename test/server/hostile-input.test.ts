import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { PublishService } from "../../gen/natsbridge/v1/publish_pb.js";
import { until } from "../../scripts/rig/until.js";
import { collect, expectFailure, listen, range, useSystem, withSystem } from "../support/system.js";
import { serve } from "../support/tcp.js";

describe("hostile input, under a heap cap", () => {
  const system = useSystem({
    flags: ["--log-format", "text"],
    bridgeOptions: { nodeFlags: ["--max-old-space-size=128"] },
  });
  const empty = Buffer.of();

  test.each([" ", "\r\n", "\n", "\t", "\0"])(
    "%j in any subject or name is refused, and reaches neither NATS nor a log line",
    async (bad) => {
      const heard = system.nc.subscribe("forged");
      await system.nc.flush();
      const text = `a${bad}PUB${bad}forged`;
      const { sdk } = system;
      const refused = [
        () => sdk.publish([{ subject: text, value: empty }]),
        () => sdk.publish([{ subject: "a", value: empty }], { subjects: `a=>${text}` }),
        () => sdk.publish([], { stream: text }),
        () => sdk.publish([], { stream: "S", createStream: [text] }),
        () => sdk.publish([], { address: text }),
        ...[
          { subjects: [text] },
          { subjects: "a", queueGroup: text },
          { stream: text },
          { stream: "S", durable: text },
          { stream: "S", jetstreamDomain: text },
          { stream: "S", jetstreamApiPrefix: text },
        ].map((options) => () => sdk.subscribe(options)),
      ];
      for (const attempt of refused) await expectFailure(attempt(), "INVALID_SUBJECT");
      await expectFailure(sdk.publish([{ subject: "a", value: empty, headers: { [text]: "v" } }]), "INVALID_HEADER");
      for (const part of /[\n\0]/.test(bad) ? [{ headers: { name: text } }, { id: text }] : [])
        await expectFailure(sdk.publish([{ subject: "a", value: empty, ...part }]), "INVALID_HEADER");
      await system.nc.flush();
      expect(heard.getReceived()).toBe(0);
      expect(
        system.bridge.child.stderr
          .trim()
          .split("\n")
          .filter((line) => !/^\d\d:\d\d:\d\d/.test(line)),
      ).toEqual([]);
    },
  );

  test("reserved subjects can be neither published to, captured, nor seen through >", async () => {
    for (const subject of ["$JS.API.STREAM.DELETE.S", "$SYS.REQ.SERVER.PING", "_INBOX.x"]) {
      await expectFailure(system.sdk.publish([{ subject, value: empty }]), "RESERVED_SUBJECT", /--allow-reserved/);
      await expectFailure(system.sdk.subscribe({ subjects: subject }), "RESERVED_SUBJECT");
    }
    await expectFailure(system.sdk.publish([], { stream: "ALL", createStream: "*.x" }), "RESERVED_SUBJECT");
    const reader = listen(system.sdk, { subjects: ">" });
    await reader.ready;
    await system.jsm.getAccountInfo();
    system.nc.publish("plain", "x");
    await until(() => reader.values.length > 0);
    await reader.stop();
    expect(reader.messages.map(({ subject }) => subject)).toEqual(["plain"]);
    await withSystem({ flags: ["--allow-reserved", "_INBOX.mine.>"] }, async ({ sdk }) => {
      expect((await sdk.publish([{ subject: "_INBOX.mine.1", value: empty }])).published).toBe(1);
    });
  });

  test("an unlisted target is never dialled", async () => {
    let dialled = 0;
    const { url } = await serve(() => dialled++);
    await expectFailure(system.sdk.subscribe({ subjects: "a", natsUrl: url }), "TARGET_NOT_ALLOWED");
    await expectFailure(system.sdk.publish([], { address: "a", amqpUrl: url }), "TARGET_NOT_ALLOWED");
    expect(dialled).toBe(0);
  });

  test("a payload that inflates to 1 GiB is malformed", async () => {
    const stream = await system.stream();
    const bomb = Buffer.concat(Array(64).fill(gzipSync(Buffer.alloc(16 << 20))));
    await system.fill(stream, 5, { payload: () => bomb });
    await expectFailure(system.sdk.read({ stream, compression: "gzip" }), "MALFORMED_PAYLOAD", /--max-inflated-size/);
    expect(await collect(system.sdk.read({ stream, compression: "gzip", mode: "DROPMALFORMED" }))).toEqual([]);
    expect(await system.bridge.metric("process_resident_memory_bytes")).toBeLessThan(512 << 20);
  });

  test("an oversized request is refused, as is one that multiplies or holds millions of empty messages", async () => {
    const { sdk, rpc } = system;
    await expectFailure(
      sdk.publish([{ subject: "a", value: Buffer.alloc(17 << 20) }]),
      "LIMIT_EXCEEDED",
      /--max-request-size/,
    );
    const subjects = range(1, 64).map((i) => `copy${i}`);
    await expectFailure(
      sdk.publish([{ value: Buffer.alloc(4 << 20) }], { subjects }),
      "LIMIT_EXCEEDED",
      /each subject rule/,
    );
    const emptyMessages = Buffer.alloc(15 << 20, Buffer.from([0x1a, 0]));
    await expectFailure(rpc.call(PublishService.method.publish, emptyMessages), "LIMIT_EXCEEDED", /fields/);
    expect(await sdk.diagnose()).toHaveLength(3);
  });

  test("a rule that would make a backtracking matcher run for ever is answered", async () => {
    const message = { subject: `${"a".repeat(2000)}!`, value: empty };
    expect((await system.sdk.publish([message], { subjects: "(a+)+$=>b" })).published).toBe(1);
    await expectFailure(system.sdk.publish([message], { subjects: "((a{999}){999}){999}=>b" }), "INVALID_SUBJECT");
  });
});
