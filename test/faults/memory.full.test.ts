import { describe, expect, test } from "vitest";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { freePort } from "../../scripts/rig/ports.js";
import { until } from "../../scripts/rig/until.js";
import { collect, range, withSystem } from "../support/system.js";

/** A leak or an unbounded buffer ends a bridge with so small a heap. */
const bridgeOptions = { nodeFlags: ["--max-old-space-size=64"] };

describe.concurrent("a bridge with a 64 MiB heap", () => {
  test("with a 500 MiB backlog, one reader pauses 30 s while another goes on", () =>
    withSystem({ bridgeOptions }, async (system) => {
      const stream = await system.stream();
      const payload = Buffer.alloc(64 * 1024);
      await system.fill(stream, 8000, { payload: () => payload });
      const count = async (onFirstBatch) => {
        let messages = 0;
        for await (const batch of system.sdk.read({ stream })) {
          if (messages === 0) await onFirstBatch?.();
          messages += batch.length;
        }
        return messages;
      };
      const pause = async () => {
        const since = Date.now();
        expect(await count()).toBe(8000);
        await until(() => Date.now() - since > 30_000, "the pause to end", 60_000);
        const [consumer] = await system.jsm.consumers.list(stream).next();
        expect(consumer.delivered.stream_seq * payload.length).toBeLessThan(32 << 20);
      };
      expect(await count(pause)).toBe(8000);
    }));

  test("20,000 short reads on one connection leave no subscription, consumer or heap behind", async () => {
    const monitor = `127.0.0.1:${await freePort()}`;
    await withSystem({ bridgeOptions, config: `http: ${monitor}` }, async (system) => {
      const source = { stream: await system.stream({ storage: "memory" }) };
      await system.fill(source.stream, 2);
      const { seek, read } = ReadService.method;
      const { start, end } = await system.rpc.call(seek, { source, end: { at: { case: "text", value: "latest" } } });
      let messages = 0;
      const reader = async () => {
        for (const _ of range(1, 1250)) {
          const { length } = await collect(system.rpc.stream(read, { source, range: { start, end } }));
          messages += length;
        }
      };
      await Promise.all(range(1, 16).map(reader));
      expect(messages).toBe(40_000);
      await until(async () => (await system.state(source.stream)).consumer_count === 0);
      const { connections } = await (await fetch(`http://${monitor}/connz`)).json();
      expect(connections.filter(({ name }) => name === "nats-spark-bridge")).toMatchObject([{ subscriptions: 1 }]);
    });
  });
});
