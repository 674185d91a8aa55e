import akka.serialization.SerializerWithStringManifest;
import com.typesafe.config.ConfigFactory;
import io.natsbridge.spark.compat.eventuate.DurableEvent;
import io.natsbridge.spark.compat.eventuate.SparkBatchAdapter;
import io.natsbridge.spark.compat.eventuate.SparkStreamAdapter;
import io.natsbridge.spark.compat.eventuate.VectorTime;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import scala.reflect.ClassTag$;

/** Every call that a Java job for Eventuate's adapters can make. */
public final class EventuateJavaJob {
  public static final List<String> SEEN = new CopyOnWriteArrayList<>();

  private EventuateJavaJob() {}

  /** The application's own serializer, which the job's Akka configuration names. */
  public static final class Texts extends SerializerWithStringManifest {
    @Override
    public int identifier() {
      return 700;
    }

    @Override
    public String manifest(Object event) {
      return "Placed";
    }

    @Override
    public byte[] toBinary(Object event) {
      return event.toString().getBytes(StandardCharsets.UTF_8);
    }

    @Override
    public Object fromBinary(byte[] bytes, String manifest) {
      return manifest + ":" + new String(bytes, StandardCharsets.UTF_8);
    }
  }

  public static List<String> batch(JavaSparkContext spark, String config, String log, long from) {
    return new SparkBatchAdapter(spark.sc(), ConfigFactory.parseString(config))
        .eventBatch(log, from)
        .toJavaRDD()
        .map(EventuateJavaJob::describe)
        .collect();
  }

  public static void stream(JavaStreamingContext context, String config, String logName) {
    SparkStreamAdapter adapter =
        new SparkStreamAdapter(context.ssc(), ConfigFactory.parseString(config));
    JavaDStream.fromDStream(
            adapter.eventStream(
                "j", "127.0.0.1", 2552, logName, "location", 2, StorageLevel.MEMORY_ONLY()),
            ClassTag$.MODULE$.<DurableEvent>apply(DurableEvent.class))
        .foreachRDD(
            events ->
                SEEN.addAll(events.map(event -> "java " + event.localSequenceNr()).collect()));
  }

  private static String describe(DurableEvent event) {
    VectorTime time = event.vectorTimestamp();
    VectorTime later = time.increment("A");
    return Arrays.asList(
            event.localSequenceNr(),
            event.payload(),
            event.emitterId(),
            event.emitterAggregateId(),
            event.systemTimestamp(),
            event.localLogId(),
            event.deliveryId(),
            event.persistOnEventSequenceNr(),
            event.persistOnEventId(),
            event.id().processId() + event.id().sequenceNr(),
            event.destinationAggregateIds().size(),
            time.lt(later) && time.lte(later) && later.gt(time) && later.gte(VectorTime.Zero()))
        .toString();
  }
}
