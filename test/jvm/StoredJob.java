import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnectorPool;
import java.io.ObjectInputStream;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.LinkedList;
import java.util.List;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.function.VoidFunction;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.receiver.Receiver;

/**
 * Runs the objects that format 1 of a DStream checkpoint holds, without Spark's own part of one.
 */
public final class StoredJob {
  private StoredJob() {}

  /** The job's own function, which the fixture names. */
  public static final class Decoder implements SerializableFunction<byte[], String> {
    private static final long serialVersionUID = 1L;

    @Override
    public String apply(byte[] bytes) {
      return new String(bytes, java.nio.charset.StandardCharsets.UTF_8);
    }
  }

  /**
   * The file holds a receiver of pairs, a publisher of batches, a receiver of events, and an AMQP
   * mapper.
   */
  @SuppressWarnings("unchecked")
  public static void restore(String file) throws Exception {
    try (ObjectInputStream in = new ObjectInputStream(Files.newInputStream(Paths.get(file)))) {
      JavaDStream<Object> pairs = Jobs.context.receiverStream((Receiver<Object>) in.readObject());
      Jobs.watch("pairs", pairs);
      pairs.foreachRDD((VoidFunction<JavaRDD<Object>>) in.readObject());
      Jobs.watch("events", Jobs.context.receiverStream((Receiver<Object>) in.readObject()));
      Jobs.note("amqp", List.of(in.readObject().getClass().getSimpleName()));
    }
  }

  /** The file holds a streaming pool for the subject "closure", and a connector. */
  public static void restorePublishers(String file) throws Exception {
    try (ObjectInputStream in = new ObjectInputStream(Files.newInputStream(Paths.get(file)))) {
      JavaRDD<String> items = Jobs.spark().parallelize(List.of("pooled"));
      ((SparkToNatsConnectorPool) in.readObject())
          .publishToNats(Jobs.context.queueStream(new LinkedList<>(List.of(items))));
      Jobs.note("connector", List.of(in.readObject().getClass().getSimpleName()));
    }
  }
}
