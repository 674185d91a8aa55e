import type { BrokerType } from "../../model/broker.js";
import { login, pair } from "../../parsing/flag.js";
import { FLAGS } from "./flags.js";

export const cassandra: BrokerType<typeof FLAGS> = {
  name: "cassandra",
  flags: FLAGS,
  mistakes: (flags) => [
    pair(flags, "cassandraTlsCert", "cassandraTlsKey"),
    ...login(flags, "cassandraUser", "cassandraPassword", "cassandraPasswordFile"),
  ],
  load: async (flags, context) => new (await import("./broker.js")).CassandraBroker(flags, context),
};
