import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.ObjectMapper;
import io.natsbridge.spark.compat.eventlog.DurableEvent;
import io.natsbridge.spark.compat.eventlog.SparkBatchAdapter;
import io.natsbridge.spark.compat.eventlog.SparkStreamAdapter;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.Duration;
import org.apache.spark.streaming.api.java.JavaStreamingContext;

/** Jobs for Eventuate's adapters, which take Cassandra from the context's settings. */
public final class CassandraJobs {
  private static final List<String> SEEN = new CopyOnWriteArrayList<>();
  private static JavaStreamingContext streaming;

  private CassandraJobs() {}

  /** Each partition's events, as JSON. {@code how} is a word from below, or a NATS URL. */
  public static String eventBatch(JavaSparkContext spark, String log, long from, String how)
      throws Exception {
    SparkBatchAdapter<String> adapter =
        new SparkBatchAdapter<>(spark.sc(), bytes -> new String(bytes, UTF_8));
    switch (how) {
      case "" -> {}
      case "jetstream" -> adapter.withJetStream();
      case "sidecar" -> adapter.withBridge("sidecar");
      case "renamed" ->
          adapter.withKeyspace("hidden").withTablePrefix("old").withConsistency("local_quorum");
      default -> adapter.withNatsURL(how);
    }
    return new ObjectMapper()
        .writeValueAsString(
            adapter.eventBatch(log, from).toJavaRDD().map(CassandraJobs::line).glom().collect());
  }

  public static long count(JavaSparkContext spark, String log, String bridge, String token) {
    return new SparkBatchAdapter<>(spark.sc(), bytes -> bytes.length)
        .withBridge(bridge)
        .withBridgeToken(token)
        .eventBatch(log, 1)
        .count();
  }

  public static void eventStream(JavaSparkContext spark, String log, long from) {
    streaming = new JavaStreamingContext(spark, new Duration(200));
    new SparkStreamAdapter<>(streaming.ssc(), bytes -> new String(bytes, UTF_8))
        .javaEventStream(log, from, StorageLevel.MEMORY_ONLY_SER())
        .map(CassandraJobs::line)
        .foreachRDD(lines -> SEEN.addAll(lines.collect()));
    streaming.start();
  }

  public static String seen(JavaSparkContext spark) throws Exception {
    return new ObjectMapper().writeValueAsString(SEEN);
  }

  public static void stop(JavaSparkContext spark) {
    streaming.stop(false);
  }

  private static String line(DurableEvent<String> event) {
    return String.join(
        "|",
        String.valueOf(event.sequenceNr()),
        event.payload(),
        event.emitterId(),
        event.emitterAggregateId().orElse(""),
        event.processId(),
        event.vectorTimestamp().toString(),
        String.valueOf(event.serializerId()),
        event.manifest().orElse(""));
  }
}
