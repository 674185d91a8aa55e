package io.natsbridge.spark.compat.fluent;

import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.VoidFunction;
import scala.Function1;
import scala.Tuple2;

/**
 * Publishes an RDD, or builds a function for {@code rdd.foreach}. Either returns only once NATS has
 * every message.
 */
public final class SparkToNatsConnector extends RddPublisherBuilder<SparkToNatsConnector> {
  private static final long serialVersionUID = 1L;

  private SparkToNatsConnector() {}

  /** Publishes on core NATS. */
  public static SparkToNatsConnector newConnection() {
    return new SparkToNatsConnector();
  }

  /** Each value goes to every subject. */
  public <V> VoidFunction<V> publishToNats() {
    return publisher(false, null);
  }

  public <V> void publishToNats(JavaRDD<V> rdd) {
    rdd.foreach(publisher(false, null));
  }

  public <V> void publishToNats(JavaRDD<V> rdd, Function1<V, byte[]> encoder) {
    rdd.foreach(publisher(false, encoder));
  }

  /** Each key becomes a subject by every rule. */
  public <K, V> VoidFunction<Tuple2<K, V>> publishToNatsAsKeyValue() {
    return publisher(true, null);
  }

  public <K, V> void publishToNatsAsKeyValue(JavaRDD<Tuple2<K, V>> rdd) {
    rdd.foreach(publisher(true, null));
  }

  public <K, V> void publishToNatsAsKeyValue(
      JavaRDD<Tuple2<K, V>> rdd, Function1<V, byte[]> encoder) {
    rdd.foreach(publisher(true, encoder));
  }
}
