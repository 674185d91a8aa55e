import { expect, test } from "vitest";
import { subscriptionName } from "../../../src/brokers/amqp/dialect.js";

test("a subscription keeps the name under which brokers have stored it", () => {
  expect([subscriptionName("job", "prices"), subscriptionName("job", "a::b")]).toEqual([
    "job@prices",
    "job@2f00054f18c007725220daabd30ff722",
  ]);
});
