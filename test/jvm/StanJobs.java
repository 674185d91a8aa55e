import static io.natsbridge.spark.compat.fluent.NatsToSparkConnector.receiveFromNats;
import static io.natsbridge.spark.compat.fluent.NatsToSparkConnector.receiveFromNatsStreaming;

import io.natsbridge.spark.compat.fluent.NatsStreamingReceiverBuilder;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnectorPool;
import java.util.LinkedList;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.streaming.api.java.JavaPairDStream;

/** Jobs that were written for NATS Streaming. They run in the context of Jobs. */
public final class StanJobs {
  private StanJobs() {}

  /** Receives the subjects from their start, and publishes each value under "copy." and its key. */
  public static void relay(String clusterId, String subjects) {
    JavaPairDStream<String, String> pairs =
        receiveFromNatsStreaming(String.class, Jobs.LEVEL, clusterId)
            .withSubjects(subjects.split(","))
            .deliverAllAvailable()
            .asStreamOfKeyValue(Jobs.context);
    SparkToNatsConnectorPool.newStreamingPool(clusterId)
        .withSubjects("copy.")
        .publishToNatsAsKeyValue(pairs);
  }

  public static void publisher(String clusterId, String subject) {
    SparkToNatsConnectorPool.newStreamingPool(clusterId)
        .withSubjects(subject)
        .publishToNats(Jobs.context.queueStream(new LinkedList<JavaRDD<String>>()));
  }

  /** Publishes to the subject whatever arrives on core NATS under "feed." and that subject. */
  public static void feed(String clusterId, String subject) {
    SparkToNatsConnectorPool.newStreamingPool(clusterId)
        .withSubjects(subject)
        .publishToNats(
            receiveFromNats(String.class, Jobs.LEVEL)
                .withSubjects("feed." + subject)
                .asStreamOf(Jobs.context));
  }

  /** With a sequence of 0, it starts at new messages. */
  public static void receive(
      String name, String clusterId, String subjects, String durable, long sequence) {
    NatsStreamingReceiverBuilder<String> builder =
        receiveFromNatsStreaming(String.class, Jobs.LEVEL, clusterId)
            .withSubjects(subjects.split(","))
            .setDurableName(durable);
    Jobs.watch(
        name,
        (sequence > 0 ? builder.startAtSequence(sequence) : builder).asStreamOf(Jobs.context));
  }

  /** Jobs pass on what an unset variable or a missing file gave them. */
  public static void unset(String clusterId, String subject) {
    Jobs.watch(
        "unset",
        receiveFromNatsStreaming(String.class, Jobs.LEVEL, clusterId)
            .withProperties(null)
            .withNatsURL(null)
            .withNatsQueue(null)
            .setDurableName(null)
            .withSubjects(subject)
            .deliverAllAvailable()
            .asStreamOf(Jobs.context));
  }

  public static void durable(String clusterId, String subject) {
    Jobs.watch(
        subject,
        receiveFromNatsStreaming(String.class, Jobs.LEVEL, clusterId)
            .withSubjects(subject)
            .withNatsQueue("group")
            .setDurableName("kept")
            .setMaxInFlight(4)
            .startAtSequence(3)
            .asStreamOf(Jobs.context));
  }
}
