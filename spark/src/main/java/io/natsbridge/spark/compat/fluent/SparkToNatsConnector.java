package io.natsbridge.spark.compat.fluent;

import org.apache.spark.api.java.function.VoidFunction;
import scala.Tuple2;

/** Builds functions for {@code rdd.foreach}, which returns only once NATS has every message. */
public final class SparkToNatsConnector extends PublisherBuilder<SparkToNatsConnector> {
  private SparkToNatsConnector() {
    super(null);
  }

  /** Publishes on core NATS. */
  public static SparkToNatsConnector newConnection() {
    return new SparkToNatsConnector();
  }

  /** Each value goes to every subject. */
  public <V> VoidFunction<V> publishToNats() {
    return publisher(false, null);
  }

  /** Each key becomes a subject by every rule. */
  public <K, V> VoidFunction<Tuple2<K, V>> publishToNatsAsKeyValue() {
    return publisher(true, null);
  }
}
