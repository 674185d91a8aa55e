package io.natsbridge.spark.compat.radanalytics;

import java.io.Serializable;
import scala.Function1;
import scala.Option;

/** Gives each whole message as JSON. */
public class AMQPJsonFunction implements Function1<Message, Option<String>>, Serializable {
  private static final long serialVersionUID = 1L;

  @Override
  public Option<String> apply(Message message) {
    return Option.apply(message.json);
  }
}
