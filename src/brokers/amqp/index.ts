import type { BrokerType } from "../../model/broker.js";
import { login, pair } from "../../parsing/flag.js";
import { FLAGS } from "./flags.js";

export const amqp: BrokerType<typeof FLAGS> = {
  name: "amqp",
  flags: FLAGS,
  mistakes: (flags) => [
    pair(flags, "amqpTlsCert", "amqpTlsKey"),
    ...login(flags, "amqpUser", "amqpPassword", "amqpPasswordFile"),
  ],
  load: async (flags, context) => new (await import("./broker.js")).AmqpBroker(flags, context),
};
