import type { Dialect } from "./dialect.js";
import type { AmqpLink } from "./link.js";
import { hasPlugin } from "./rabbitmq/address.js";
import { rabbitMq, rabbitMq3 } from "./rabbitmq/dialect.js";
import { standard } from "./standard.js";

export function dialectOf(link: AmqpLink): Dialect {
  if (hasPlugin(link)) return rabbitMq3;
  return link.product.startsWith("RabbitMQ") ? rabbitMq : standard;
}
