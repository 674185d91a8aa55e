import { type FlagValues, file, text } from "../../parsing/flag.js";

export const FLAGS = {
  cassandra: text("url", "Cassandra, for Eventuate's logs: host[:port] or a comma list; cassandras://host for TLS"),
  cassandraUser: text("name", "a Cassandra role"),
  cassandraPassword: text("password", "its password"),
  cassandraPasswordFile: file("a file that holds it"),
  cassandraTlsCa: file("the CA of Cassandra (PEM)"),
  cassandraTlsCert: file("a client certificate for Cassandra (PEM)"),
  cassandraTlsKey: file("its private key (PEM)"),
};

export type CassandraFlags = FlagValues<typeof FLAGS>;
