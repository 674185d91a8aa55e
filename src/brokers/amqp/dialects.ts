import type { Dialect } from "./dialect.js";
import type { AmqpLink } from "./link.js";
import { rabbitMq } from "./rabbitmq/dialect.js";
import { standard } from "./standard.js";

export function dialectOf({ product }: AmqpLink): Dialect {
  return product.startsWith("RabbitMQ") ? rabbitMq : standard;
}
