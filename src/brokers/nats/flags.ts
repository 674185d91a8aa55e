import { type FlagValues, file, text, toggle } from "../../parsing/flag.js";

export const FLAGS = {
  nats: text(
    "url",
    "the NATS server, or a comma list of seeds (default: localhost:4222, unless another broker is given)",
  ),
  natsUser: text("name", "a NATS user"),
  natsPassword: text("password", "its password"),
  natsPasswordFile: file("a file that holds it"),
  natsToken: text("token", "a NATS token"),
  natsTokenFile: file("a file that holds it"),
  natsNkey: file("an NKey seed file"),
  natsCreds: file("a .creds file"),
  natsTlsCa: file("the CA of the NATS server (PEM)"),
  natsTlsCert: file("a client certificate for NATS (PEM)"),
  natsTlsKey: file("its private key (PEM)"),
  natsTlsFirst: toggle("start TLS before the server's greeting, as handshake_first requires"),
  natsInboxPrefix: text("subject", "where replies go, for a user who may not subscribe to _INBOX.>"),
  jetstreamDomain: text("name", "a JetStream domain"),
  jetstreamApiPrefix: text("subject", "the API prefix of JetStream in another account"),
};

export type NatsFlags = FlagValues<typeof FLAGS>;
