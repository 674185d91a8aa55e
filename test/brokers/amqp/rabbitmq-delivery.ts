import { expect, test } from "vitest";
import { until } from "../../../scripts/rig/until.js";
import { expectShortRunsToLoseNothing } from "../../support/amqp.js";
import { failures, numbered } from "../../support/main-job.js";
import { expectFailure, listen, range } from "../../support/system.js";

/** What must not be lost or repeated. These tests share the server of the suite that calls this. */
export function testDelivery({ version, system, publish, take, natively, waiting }) {
  const declare = (queue, type, more = {}) =>
    natively((channel) => channel.assertQueue(queue, { arguments: { "x-queue-type": type, ...more } }));

  test("24 readers that each take one batch from a default quorum queue leave all the rest", async () => {
    // RabbitMQ 3 has a delivery limit only where one is set.
    await declare("limited", "quorum", version === 3 ? { "x-delivery-limit": 20 } : {});
    await publish("limited", 1000);
    const seen = [];
    for (const _ of range(1, 24)) {
      for await (const batch of system.sdk.subscribe({ address: "limited", codec: "string", batchSize: 14 })) {
        seen.push(...batch.messages.map(({ value }) => Number(value)));
        await batch.commit();
        break;
      }
    }
    expect(seen).toEqual(range(1, seen.length));
    await until(async () => seen.length + (await waiting("limited")) === 1000);
  });

  test("short runs spend no delivery on a message that they were not given", async () => {
    await declare("strict", "quorum", { "x-delivery-limit": 0 });
    await expectShortRunsToLoseNothing(system, "strict");
  });

  test("an unroutable message repeats no other, and RabbitMQ 4 has it named", async () => {
    await natively(async (channel) => {
      await channel.assertExchange("orders", "direct");
      await channel.assertQueue("bound");
      await channel.bindQueue("bound", "orders", "eu/50%");
    });
    const messages = [{ subject: "nowhere", id: "m0", value: "0" }, ...numbered("eu/50%", 1, 10)];
    const { published } = await system.sdk.publish(messages, { address: "/exchange/orders", codec: "string" });
    await until(async () => (await waiting("bound")) >= 10);
    expect([await waiting("bound"), await take("bound", 10)]).toEqual([10, range(1, 10)]);
    const named = expect.stringMatching(/1 of 11 .*unroutable.*subject "nowhere" and id "m0"/);
    expect([published, system.warnings]).toEqual(version === 4 ? [10, [named]] : [11, []]);
    if (version === 4) await expectFailure(publish("/exchange/absent", 0), "ADDRESS_NOT_FOUND", /absent/);
  });

  test("an exchange's key means the same in both address formats", async () => {
    const addresses = ["/topic/a%2Fb", "/exchange/amq.topic/a%2Fb", "/exchanges/amq.topic/%61%2Fb"];
    const readers = addresses.map((address) => listen(system.sdk, { address, limit: 3 }));
    for (const { ready } of readers) await ready;
    for (const address of addresses) await publish(address, 1);
    for (const { done } of readers) await done;
    expect(readers.map(({ values }) => values.length)).toEqual([3, 3, 3]);
    for (const address of addresses) expect(await failures(system.sdk, { address })).toEqual({});
    await expectFailure(publish("/queues/50%", 1), "INVALID_OPTION", /%25/);
  });

  test("a stream can be written, and its readers and doctor are told what to read instead", async () => {
    await declare("log", "stream");
    expect(await publish("log", 3)).toMatchObject({ published: 3 });
    const remedy = /is a RabbitMQ stream.*Bind a classic or quorum queue/;
    for (const options of [{ address: "log" }, { address: "/queues/log", reliable: false }])
      await expectFailure(system.sdk.subscribe(options), "INVALID_OPTION", remedy);
    expect(await failures(system.sdk, { address: "log" })).toEqual({ receive: expect.stringMatching(remedy) });
  });
}
