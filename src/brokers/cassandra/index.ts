import type { BrokerType } from "../../model/broker.js";

export const cassandra: BrokerType = {
  name: "cassandra",
  flags: {},
  mistakes: () => [],
  load: async () => new (await import("./broker.js")).CassandraBroker(),
};
