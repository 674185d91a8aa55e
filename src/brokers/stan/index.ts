import type { BrokerType } from "../../model/broker.js";

export const stan: BrokerType = {
  name: "stan",
  flags: {},
  mistakes: () => [],
  load: async () => new (await import("./broker.js")).StanBroker(),
};
