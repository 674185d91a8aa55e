package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.compat.SerializableFunction;
import java.util.Objects;
import java.util.function.Function;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.VoidFunction;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.api.java.JavaPairDStream;
import org.apache.spark.streaming.dstream.DStream;
import scala.Function1;
import scala.Tuple2;
import scala.reflect.ClassTag$;

/**
 * Publishes DStreams. A failed publish fails its batch. The bridge pools the connections.
 *
 * <p>Scala jobs may pass clusterID, stream and dataEncoder by name.
 */
public final class SparkToNatsConnectorPool extends PublisherBuilder<SparkToNatsConnectorPool> {
  private static final long serialVersionUID = 1L;

  private SparkToNatsConnectorPool(String clusterId) {
    super(clusterId);
  }

  /** Publishes on core NATS. */
  public static SparkToNatsConnectorPool newPool() {
    return new SparkToNatsConnectorPool(null);
  }

  /**
   * Publishes to the JetStream stream that takes a subject. Without one, it publishes to that NATS
   * Streaming cluster if it answers when the job is built. Otherwise it creates a stream, and uses
   * that until the cluster answers.
   */
  public static SparkToNatsConnectorPool newStreamingPool(String clusterID) {
    return new SparkToNatsConnectorPool(Objects.toString(clusterID, ""));
  }

  public <V> void publishToNats(JavaDStream<V> stream) {
    publish(stream.dstream(), false, null);
  }

  public <V> void publishToNats(JavaDStream<V> stream, SerializableFunction<V, byte[]> encoder) {
    publish(stream.dstream(), false, encoder);
  }

  public <V> void publishToNats(JavaDStream<V> stream, Function<V, byte[]> encoder) {
    publish(stream.dstream(), false, encoder);
  }

  public <V> void publishToNats(DStream<V> stream) {
    publish(stream, false, null);
  }

  public <V> void publishToNats(DStream<V> stream, Function1<V, byte[]> dataEncoder) {
    publish(stream, false, dataEncoder);
  }

  public <K, V> void publishToNatsAsKeyValue(JavaPairDStream<K, V> stream) {
    publish(stream.dstream(), true, null);
  }

  public <K, V> void publishToNatsAsKeyValue(
      JavaPairDStream<K, V> stream, SerializableFunction<V, byte[]> encoder) {
    publish(stream.dstream(), true, encoder);
  }

  public <K, V> void publishToNatsAsKeyValue(
      JavaPairDStream<K, V> stream, Function<V, byte[]> encoder) {
    publish(stream.dstream(), true, encoder);
  }

  public <K, V> void publishToNatsAsKeyValue(DStream<Tuple2<K, V>> stream) {
    publish(stream, true, null);
  }

  public <K, V> void publishToNatsAsKeyValue(
      DStream<Tuple2<K, V>> stream, Function1<V, byte[]> dataEncoder) {
    publish(stream, true, dataEncoder);
  }

  private <T> void publish(DStream<T> stream, boolean keyed, Object encoder) {
    new JavaDStream<>(stream, ClassTag$.MODULE$.<T>apply(Object.class))
        .foreachRDD(new EachBatch<>(this.<T>publisher(keyed, encoder)));
  }

  /** A named class, because checkpoints hold it. */
  private static final class EachBatch<T> implements VoidFunction<JavaRDD<T>> {
    private static final long serialVersionUID = 1L;

    private final ItemPublisher<T> publisher;

    EachBatch(ItemPublisher<T> publisher) {
      this.publisher = publisher;
    }

    @Override
    public void call(JavaRDD<T> batch) {
      batch.foreach(publisher);
    }
  }
}
