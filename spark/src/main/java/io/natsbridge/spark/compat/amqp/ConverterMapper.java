package io.natsbridge.spark.compat.amqp;

import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.Envelope;
import scala.Function1;
import scala.Option;

/** Applies a job's converter or, with none, gives the body as text. */
final class ConverterMapper<T> implements EnvelopeMapper<T> {
  private static final long serialVersionUID = 1L;

  private final UserFunction<AMQPMessage, Option<T>> converter;

  ConverterMapper(Function1<AMQPMessage, Option<T>> converter) {
    this.converter = converter == null ? null : new UserFunction<>(converter);
  }

  @Override
  @SuppressWarnings("unchecked")
  public T map(Envelope envelope) {
    if (converter == null) {
      return (T) envelope.getValue().getStringValue();
    }
    Option<T> item = converter.apply(new AMQPMessage(envelope));
    return item.isDefined() ? item.get() : null;
  }
}
