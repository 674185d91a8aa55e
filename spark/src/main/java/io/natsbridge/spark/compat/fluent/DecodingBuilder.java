package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.dstream.UserFunction;
import java.util.function.Function;

/**
 * The Java overloads of {@code withDataDecoder}. Scala prefers a subclass's method, so its own
 * overload is there.
 */
public abstract class DecodingBuilder<B, V> extends NatsBuilder<B> {
  private static final long serialVersionUID = 1L;

  UserFunction<byte[], V> decoder;

  DecodingBuilder() {}

  public B withDataDecoder(SerializableFunction<byte[], V> decoder) {
    return withDataDecoder((Function<byte[], V>) decoder);
  }

  public B withDataDecoder(Function<byte[], V> decoder) {
    this.decoder = new UserFunction<>(decoder);
    return self();
  }
}
