import type { BrokerType } from "../../model/broker.js";
import { file, loginMistakes, text } from "../../parsing/flag.js";

const FLAGS = {
  cassandra: text("url", "Cassandra, for Eventuate's logs: host[:port] or a comma list; cassandras://host for TLS"),
  cassandraUser: text("name", "a Cassandra role"),
  cassandraPassword: text("password", "its password"),
  cassandraPasswordFile: file("a file that holds it"),
  cassandraTlsCa: file("the CA of Cassandra (PEM)"),
  cassandraTlsCert: file("a client certificate for Cassandra (PEM)"),
  cassandraTlsKey: file("its private key (PEM)"),
};

export const cassandra: BrokerType<typeof FLAGS> = {
  name: "cassandra",
  flags: FLAGS,
  mistakes: (flags) => loginMistakes(flags, "cassandra"),
  load: async (flags, context) => new (await import("./broker.js")).CassandraBroker(flags, context),
};
