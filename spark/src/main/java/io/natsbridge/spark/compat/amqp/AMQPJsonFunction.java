package io.natsbridge.spark.compat.amqp;

import java.util.Optional;

/** Gives each whole message as JSON. */
public final class AMQPJsonFunction implements AMQPConverter<String> {
  private static final long serialVersionUID = 1L;

  @Override
  public Optional<String> convert(AMQPMessage message) {
    return Optional.of(message.toJson());
  }
}
