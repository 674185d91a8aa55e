package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.compat.SerializableFunction;
import java.util.function.Function;
import org.apache.spark.api.java.JavaRDD;
import scala.Tuple2;

/**
 * The overloads of {@link SparkToNatsConnector} that take a Java encoder. Scala prefers a
 * subclass's method, so its own overloads are there.
 */
public abstract class RddPublisherBuilder<B> extends PublisherBuilder<B> {
  private static final long serialVersionUID = 1L;

  RddPublisherBuilder() {
    super(null);
  }

  public <V> void publishToNats(JavaRDD<V> rdd, SerializableFunction<V, byte[]> encoder) {
    rdd.foreach(publisher(false, encoder));
  }

  public <V> void publishToNats(JavaRDD<V> rdd, Function<V, byte[]> encoder) {
    rdd.foreach(publisher(false, encoder));
  }

  public <K, V> void publishToNatsAsKeyValue(
      JavaRDD<Tuple2<K, V>> rdd, SerializableFunction<V, byte[]> encoder) {
    rdd.foreach(publisher(true, encoder));
  }

  public <K, V> void publishToNatsAsKeyValue(
      JavaRDD<Tuple2<K, V>> rdd, Function<V, byte[]> encoder) {
    rdd.foreach(publisher(true, encoder));
  }
}
