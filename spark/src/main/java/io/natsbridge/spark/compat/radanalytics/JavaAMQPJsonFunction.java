package io.natsbridge.spark.compat.radanalytics;

import org.apache.spark.api.java.function.Function;
import scala.Option;

/** {@link AMQPJsonFunction}, for Java. */
public class JavaAMQPJsonFunction implements Function<Message, Option<String>> {
  private static final long serialVersionUID = 1L;

  @Override
  public Option<String> call(Message message) throws Exception {
    return new AMQPJsonFunction().apply(message);
  }
}
