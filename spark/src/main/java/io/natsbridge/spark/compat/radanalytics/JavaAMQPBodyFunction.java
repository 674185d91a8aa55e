package io.natsbridge.spark.compat.radanalytics;

import org.apache.spark.api.java.function.Function;
import scala.Option;

/** {@link AMQPBodyFunction}, for Java. */
public class JavaAMQPBodyFunction<T> implements Function<Message, Option<T>> {
  private static final long serialVersionUID = 1L;

  @Override
  public Option<T> call(Message message) throws Exception {
    return new AMQPBodyFunction<T>().apply(message);
  }
}
