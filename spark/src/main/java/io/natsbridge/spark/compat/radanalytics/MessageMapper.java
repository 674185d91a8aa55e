package io.natsbridge.spark.compat.radanalytics;

import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.Envelope;
import java.io.Serializable;
import org.apache.spark.api.java.function.Function;
import scala.Function1;
import scala.Option;

/** Applies a job's converter. */
final class MessageMapper<T> implements EnvelopeMapper<T> {
  private static final long serialVersionUID = 1L;

  private final UserFunction<Message, Option<T>> converter;

  MessageMapper(Function1<Message, Option<T>> converter) {
    this.converter = new UserFunction<>(converter);
  }

  static <T> MessageMapper<T> ofJava(Function<Message, Option<T>> converter) {
    return new MessageMapper<>(new JavaConverter<>(converter));
  }

  @Override
  public T map(Envelope envelope) {
    Option<T> item = converter.apply(new Message(envelope));
    return item.isDefined() ? item.get() : null;
  }

  /** A class and no lambda, because checkpoints hold it. */
  private static final class JavaConverter<T>
      implements Function1<Message, Option<T>>, Serializable {
    private static final long serialVersionUID = 1L;

    private final Function<Message, Option<T>> function;

    JavaConverter(Function<Message, Option<T>> function) {
      this.function = function;
    }

    @Override
    public Option<T> apply(Message message) {
      try {
        return function.call(message);
      } catch (RuntimeException e) {
        throw e;
      } catch (Exception e) {
        throw new IllegalStateException(e);
      }
    }
  }
}
