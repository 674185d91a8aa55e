package io.natsbridge.spark.compat.amqp;

import java.io.Serializable;
import java.util.Optional;
import scala.Function1;
import scala.Option;

/** Turns a message into a stream's item. It serves as a Scala function too. */
@FunctionalInterface
public interface AMQPConverter<T> extends Function1<AMQPMessage, Option<T>>, Serializable {
  /** Empty drops the message. */
  Optional<T> convert(AMQPMessage message);

  @Override
  default Option<T> apply(AMQPMessage message) {
    return Option.apply(convert(message).orElse(null));
  }
}
