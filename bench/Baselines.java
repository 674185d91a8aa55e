import io.nats.client.Connection;
import io.nats.client.JetStream;
import io.nats.client.JetStreamSubscription;
import io.nats.client.Message;
import io.nats.client.Nats;
import io.nats.client.PullSubscribeOptions;
import io.nats.client.impl.NatsJetStreamMetaData;
import java.lang.management.ManagementFactory;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.stream.IntStream;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.api.java.function.ForeachPartitionFunction;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.util.ArrayBasedMapData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.classic.SparkSession;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** What a Spark job does without the bridge, on the NATS client for Java. */
public final class Baselines {
  private static final int FETCH = 25_000;
  private static final Duration PATIENCE = Duration.ofSeconds(60);
  private static final GenericArrayData NONE = new GenericArrayData(new Object[0]);
  private static final ArrayBasedMapData NO_HEADERS = new ArrayBasedMapData(NONE, NONE);

  /** One for each core. Tasks find theirs here, as they would in an executor's own pool. */
  private static final List<Fetcher> FETCHERS = new ArrayList<>();

  private Baselines() {}

  public static double cpuSeconds() {
    return ((com.sun.management.OperatingSystemMXBean) ManagementFactory.getOperatingSystemMXBean())
            .getProcessCpuTime()
        / 1e9;
  }

  /**
   * Runs jobs into the noop sink until the durable is empty. Each task fetches for itself. A job's
   * acknowledgements are sent after it, and only those of the last are waited for.
   */
  public static int fetchInTasks(
      SparkSession spark, StructType columns, String url, String stream, String durable, int total)
      throws Exception {
    JavaSparkContext context = JavaSparkContext.fromSparkContext(spark.sparkContext());
    int tasks = context.defaultParallelism();
    while (FETCHERS.size() < tasks) {
      FETCHERS.add(new Fetcher(url, stream, durable));
    }
    int count = 0;
    while (count < total) {
      int wanted = Math.min(FETCH * tasks, total - count);
      JavaRDD<InternalRow> rows =
          context
              .parallelize(IntStream.range(0, tasks).boxed().toList(), tasks)
              .flatMap(task -> FETCHERS.get(task).rows((wanted + task) / tasks));
      spark
          .internalCreateDataFrame(rows.rdd(), columns, false)
          .write()
          .format("noop")
          .mode("append")
          .save();
      boolean last = count + wanted == total;
      count += FETCHERS.parallelStream().mapToInt(fetcher -> fetcher.acknowledge(last)).sum();
    }
    while (!FETCHERS.isEmpty()) {
      FETCHERS.remove(0).nats.close();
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

  /** One task's connection, and the ack subjects of what it has fetched. */
  private static final class Fetcher {
    private final Connection nats;
    private final JetStreamSubscription subscription;
    private final List<String> replies = new ArrayList<>();

    Fetcher(String url, String stream, String durable) throws Exception {
      nats = Nats.connect(url);
      subscription = nats.jetStream().subscribe(null, PullSubscribeOptions.bind(stream, durable));
      subscription.setPendingLimits(0, 0);
    }

    Iterator<InternalRow> rows(int count) {
      Iterator<Message> messages = subscription.iterate(count, PATIENCE);
      return new Iterator<>() {
        @Override
        public boolean hasNext() {
          return messages.hasNext();
        }

        @Override
        public InternalRow next() {
          Message message = messages.next();
          replies.add(message.getReplyTo());
          return toRow(message);
        }
      };
    }

    int acknowledge(boolean confirm) {
      int count = replies.size();
      String confirmed = confirm ? replies.remove(count - 1) : null;
      replies.forEach(reply -> nats.publish(reply, null));
      replies.clear();
      if (confirm) {
        nats.requestWithTimeout(confirmed, null, PATIENCE).join();
      }
      return count;
    }
  }

  /** The columns of format("nats-bridge"), for a message without headers. */
  private static InternalRow toRow(Message message) {
    NatsJetStreamMetaData meta = message.metaData();
    long nanos = meta.timestamp().toEpochSecond() * 1_000_000_000L + meta.timestamp().getNano();
    Object[] jetstream = {
      UTF8String.fromString(meta.getStream()),
      nanos,
      UTF8String.fromString(meta.getConsumer()),
      meta.consumerSequence(),
      meta.deliveredCount(),
      meta.pendingCount()
    };
    return new GenericInternalRow(
        new Object[] {
          UTF8String.fromString(message.getSubject()),
          message.getData(),
          NO_HEADERS,
          nanos / 1000,
          meta.streamSequence(),
          new GenericInternalRow(jetstream)
        });
  }
}
