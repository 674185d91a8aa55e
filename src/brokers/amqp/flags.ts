import { type FlagValues, file, text } from "../../parsing/flag.js";

export const FLAGS = {
  amqp: text("url", "an AMQP 1.0 broker: amqp://[user:password@]host[:port][/vhost], or amqps://"),
  amqpUser: text("name", "a user for SASL PLAIN; without one, EXTERNAL or ANONYMOUS"),
  amqpPassword: text("password", "its password"),
  amqpPasswordFile: file("a file that holds it"),
  amqpTlsCa: file("the CA of the AMQP broker (PEM)"),
  amqpTlsCert: file("a client certificate for AMQP (PEM)"),
  amqpTlsKey: file("its private key (PEM)"),
};

export type AmqpFlags = FlagValues<typeof FLAGS>;
