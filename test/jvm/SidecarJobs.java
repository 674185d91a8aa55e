import io.natsbridge.spark.compat.amqp.AMQPUtils;
import io.natsbridge.spark.compat.eventlog.DurableEvent;
import io.natsbridge.spark.compat.eventlog.SparkBatchAdapter;
import io.natsbridge.spark.compat.eventlog.SparkStreamAdapter;
import io.natsbridge.spark.compat.fluent.NatsToSparkConnector;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnectorPool;
import java.util.List;
import org.apache.spark.streaming.api.java.JavaDStream;

/** Jobs that name their brokers and no bridge. */
public final class SidecarJobs {
  private SidecarJobs() {}

  /** Copies a stream's subject to another, and watches its log and an AMQP address. */
  public static void build(String url, String stream, String copy, int amqpPort) {
    JavaDStream<String> stored =
        NatsToSparkConnector.receiveFromNatsStreaming(String.class, Jobs.LEVEL, "cluster")
            .withNatsURL(url)
            .withSubjects(stream + ".x")
            .setDurableName("kept")
            .deliverAllAvailable()
            .asStreamOf(Jobs.context);
    SparkToNatsConnectorPool.newStreamingPool("cluster")
        .withNatsURL(url)
        .withSubjects(copy + ".x")
        .publishToNats(stored);
    Jobs.watch(
        "events",
        new SparkStreamAdapter<String>(Jobs.context.ssc(), String::new)
            .withNatsURL(url)
            .javaEventStream(stream, 1, Jobs.LEVEL)
            .map(DurableEvent::payload));
    Jobs.watch("amqp", AMQPUtils.createStream(Jobs.context, "127.0.0.1", amqpPort, stream));
  }

  public static List<String> past(String url, String stream) {
    return new SparkBatchAdapter<String>(Jobs.spark().sc(), String::new)
        .withNatsURL(url)
        .eventBatch(stream, 1)
        .toJavaRDD()
        .map(DurableEvent::payload)
        .collect();
  }
}
