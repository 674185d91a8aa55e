import io.nats.client.Connection;
import io.nats.client.JetStream;
import io.nats.client.JetStreamSubscription;
import io.nats.client.Message;
import io.nats.client.Nats;
import io.nats.client.PullSubscribeOptions;
import java.lang.management.ManagementFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.ForeachPartitionFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.RowFactory;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.types.StructType;

/** What a Spark job does without the bridge, on the NATS client for Java. */
public final class Baselines {
  private static final int FETCH = 100;

  private Baselines() {}

  public static double cpuSeconds() {
    return ((com.sun.management.OperatingSystemMXBean) ManagementFactory.getOperatingSystemMXBean())
            .getProcessCpuTime()
        / 1e9;
  }

  /**
   * Fetches on the driver, gathers {@code perJob} messages, parallelises them into the noop sink,
   * and acknowledges.
   */
  public static int fetchOnDriver(
      SparkSession spark, String url, String stream, String durable, int total, int perJob)
      throws Exception {
    StructType schema = StructType.fromDDL("subject string, value binary, sequence long");
    JavaSparkContext context = JavaSparkContext.fromSparkContext(spark.sparkContext());
    int count = 0;
    try (Connection nats = Nats.connect(url)) {
      JetStreamSubscription subscription =
          nats.jetStream().subscribe(null, PullSubscribeOptions.bind(stream, durable));
      while (count < total) {
        List<Message> messages = new ArrayList<>();
        while (messages.size() < Math.min(perJob, total - count)) {
          if (!messages.addAll(
              subscription.fetch(
                  Math.min(FETCH, total - count - messages.size()), Duration.ofSeconds(10)))) {
            return count;
          }
        }
        List<Row> rows = new ArrayList<>();
        messages.forEach(
            m ->
                rows.add(
                    RowFactory.create(m.getSubject(), m.getData(), m.metaData().streamSequence())));
        spark
            .createDataFrame(context.parallelize(rows), schema)
            .write()
            .format("noop")
            .mode("append")
            .save();
        Message last = messages.remove(messages.size() - 1);
        messages.forEach(Message::ack);
        last.ackSync(Duration.ofSeconds(60));
        count += rows.size();
      }
    }
    return count;
  }

  /** Each task waits for the acknowledgement of one row before it sends the next. */
  public static void publishEachRow(Dataset<Row> frame, String url) {
    frame.foreachPartition(
        (ForeachPartitionFunction<Row>)
            rows -> {
              try (Connection nats = Nats.connect(url)) {
                JetStream stream = nats.jetStream();
                while (rows.hasNext()) {
                  Row row = rows.next();
                  stream.publish(row.getString(0), (byte[]) row.get(1));
                }
              }
            });
  }
}
