import type { BrokerType } from "../../model/broker.js";
import { file, loginMistakes, text } from "../../parsing/flag.js";

const FLAGS = {
  amqp: text("url", "an AMQP 1.0 broker: amqp://[user:password@]host[:port][/vhost], or amqps://"),
  amqpUser: text("name", "a user for SASL PLAIN; without one, EXTERNAL or ANONYMOUS"),
  amqpPassword: text("password", "its password"),
  amqpPasswordFile: file("a file that holds it"),
  amqpTlsCa: file("the CA of the AMQP broker (PEM)"),
  amqpTlsCert: file("a client certificate for AMQP (PEM)"),
  amqpTlsKey: file("its private key (PEM)"),
};

export const amqp: BrokerType<typeof FLAGS> = {
  name: "amqp",
  flags: FLAGS,
  mistakes: (flags) => loginMistakes(flags, "amqp"),
  load: async (flags, context) => new (await import("./broker.js")).AmqpBroker(flags, context),
};
