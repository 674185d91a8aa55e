package io.natsbridge.spark.compat.radanalytics;

import java.io.Serializable;
import scala.Function1;
import scala.Option;

/** Gives each body that is an AMQP value, which must be a {@code T}. It drops any other message. */
public class AMQPBodyFunction<T> implements Function1<Message, Option<T>>, Serializable {
  private static final long serialVersionUID = 1L;

  @Override
  @SuppressWarnings("unchecked")
  public Option<T> apply(Message message) {
    Section body = message.getBody();
    return Option.apply(body instanceof AmqpValue ? (T) body.value : null);
  }
}
