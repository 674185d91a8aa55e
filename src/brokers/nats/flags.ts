import { type FlagValues, file, text } from "../../parsing/flag.js";

export const FLAGS = {
  nats: text(
    "url",
    "the NATS server, or a comma list of seeds (default: localhost:4222, unless another broker is given)",
  ),
  natsUser: text("name", "a NATS user"),
  natsPassword: text("password", "its password"),
  natsToken: text("token", "a NATS token"),
  natsNkey: file("an NKey seed file"),
  natsCreds: file("a .creds file"),
  natsTlsCa: file("the CA of the NATS server (PEM)"),
  natsTlsCert: file("a client certificate for NATS (PEM)"),
  natsTlsKey: file("its private key (PEM)"),
  jetstreamDomain: text("name", "a JetStream domain"),
  jetstreamApiPrefix: text("subject", "the API prefix of JetStream in another account"),
};

export type NatsFlags = FlagValues<typeof FLAGS>;
