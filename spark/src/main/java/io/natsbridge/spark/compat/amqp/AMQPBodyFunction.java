package io.natsbridge.spark.compat.amqp;

import java.util.Optional;

/** Gives each message's body, which must be a {@code T}. A null body drops the message. */
public final class AMQPBodyFunction<T> implements AMQPConverter<T> {
  private static final long serialVersionUID = 1L;

  @Override
  @SuppressWarnings("unchecked")
  public Optional<T> convert(AMQPMessage message) {
    return Optional.ofNullable((T) message.getBody());
  }
}
