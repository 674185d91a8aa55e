import static io.natsbridge.spark.compat.fluent.NatsSparkUtilities.decodeData;
import static io.natsbridge.spark.compat.fluent.NatsSparkUtilities.encodeData;

import io.natsbridge.spark.compat.fluent.Constants;
import io.natsbridge.spark.compat.fluent.IncompleteException;
import io.natsbridge.spark.compat.fluent.NatsSparkUtilities;
import io.natsbridge.spark.compat.fluent.NatsStreamingToSparkConnectorImpl;
import io.natsbridge.spark.compat.fluent.NatsToSparkConnector;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnector;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnectorPool;
import io.natsbridge.spark.compat.fluent.StandardNatsToSparkConnectorImpl;
import io.natsbridge.spark.compat.fluent.SubscriptionOptions;
import java.io.Serializable;
import java.time.Duration;
import java.time.Instant;
import java.util.HexFormat;
import java.util.List;
import java.util.Properties;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.apache.commons.lang3.SerializationUtils;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.streaming.api.java.JavaPairDStream;
import org.apache.spark.streaming.api.java.JavaReceiverInputDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import scala.Tuple2;

/**
 * Makes every call that the Logimethods connector offers a Java job. Its subjects start with
 * "java.".
 */
public final class LogimethodsJavaJob {
  private static final Function<Short, byte[]> AS_TEXT =
      (Function<Short, byte[]> & Serializable) number -> encodeData("#" + number);

  private LogimethodsJavaJob() {}

  public static void publishRdds(String url) {
    JavaRDD<Short> values = Jobs.spark().parallelize(List.of((short) 0x6162), 1);
    JavaRDD<Tuple2<String, Short>> pairs = values.map(value -> new Tuple2<>("key", value));
    values.foreach(connector(url, "function").publishToNats());
    connector(url, "rdd").publishToNats(values);
    connector(url, "rdd.function").publishToNats(values, AS_TEXT);
    connector(url, "rdd.lambda").publishToNats(values, number -> encodeData("#" + number));
    pairs.foreach(connector(url, "function.").publishToNatsAsKeyValue());
    connector(url, "rdd.").publishToNatsAsKeyValue(pairs);
    connector(url, "rdd.function.").publishToNatsAsKeyValue(pairs, AS_TEXT);
    connector(url, "rdd.lambda.")
        .publishToNatsAsKeyValue(pairs, number -> encodeData("#" + number));
  }

  /** It is copied, as it is when a checkpoint holds a closure that uses it. */
  private static SparkToNatsConnector connector(String url, String subject) {
    return SerializationUtils.clone(
        SparkToNatsConnector.newConnection()
            .withProperties(null)
            .withNatsURL(url)
            .withConnectionTimeout(Duration.ofSeconds(5))
            .withSubjects("java.out." + subject));
  }

  /** Copies values to core NATS, and pairs to channels. */
  public static void relay(String url, String clusterId) {
    Properties properties = new Properties();
    properties.setProperty(Constants.PROP_URL, url);
    properties.setProperty(
        Constants.PROP_SUBJECTS,
        String.join(",", NatsSparkUtilities.transformIntoAList("java.in", " java.unused")));
    properties.setProperty(Constants.PROP_CLIENT_ID, "job");
    StandardNatsToSparkConnectorImpl<Short> receiver =
        NatsToSparkConnector.receiveFromNats(Short.class, Jobs.LEVEL).withProperties(properties);
    JavaReceiverInputDStream<Short> values =
        receiver
            .withNatsQueue("q" + NatsSparkUtilities.generateUniqueID())
            .asStreamOf(Jobs.context);
    JavaPairDStream<String, Short> pairs =
        receiver
            .withNatsQueue("q" + NatsSparkUtilities.generateUniqueID(receiver))
            .withDataDecoder(bytes -> (short) (decodeData(Short.class, bytes) + 1))
            .asStreamOfKeyValue(Jobs.context);

    SparkToNatsConnectorPool core = SparkToNatsConnectorPool.newPool().withProperties(properties);
    core.withSubjects("java.out.pool").publishToNats(values);
    core.withSubjects("java.out.pool.function").publishToNats(values, AS_TEXT);
    SparkToNatsConnectorPool channels =
        SparkToNatsConnectorPool.newStreamingPool(clusterId)
            .withNatsURL(url)
            .withConnectionTimeout(Duration.ofSeconds(5));
    channels.withSubjects("in=>plain").publishToNatsAsKeyValue(pairs);
    channels.withSubjects("in=>text").publishToNatsAsKeyValue(pairs, AS_TEXT);
  }

  /** Reads one channel from each kind of start. {@code third} is its third message's time. */
  public static void receive(String clusterId, String third) {
    JavaStreamingContext context = Jobs.context;
    NatsStreamingToSparkConnectorImpl<String> all = channel(clusterId);
    all.durableName("all").maxInFlight(2).ackWait(Duration.ofSeconds(41)).manualAcks(true);
    Jobs.watch("all", context.receiverStream(all.deliverAllAvailable().storedAsKeyValue()));
    Jobs.watch(
        "sequence",
        channel(clusterId)
            .setDurableName("sequence")
            .setMaxInFlight(3)
            .setAckWait(Duration.ofSeconds(1))
            .setAckWait(42, TimeUnit.SECONDS)
            .setManualAcks(false)
            .startAtSequence(2)
            .asStreamOf(context));
    Jobs.watch(
        "time",
        channel(clusterId)
            .startAtTime(Instant.parse(third))
            .asStreamOfKeyValue(context)
            .toJavaDStream());
    Jobs.watch(
        "age",
        channel(clusterId)
            .startAtTimeDelta(Duration.ZERO)
            .startAtTimeDelta(1, TimeUnit.HOURS)
            .asStreamOf(context));
    Jobs.watch("last", channel(clusterId).startWithLastReceived().asStreamOf(context));

    SubscriptionOptions.Builder options =
        new SubscriptionOptions.Builder()
            .durableName("options")
            .maxInFlight(4)
            .ackWait(Duration.ofSeconds(1))
            .ackWait(2, TimeUnit.SECONDS)
            .manualAcks()
            .dispatcher("any")
            .subscriptionTimeout(Duration.ofSeconds(5))
            .deliverAllAvailable()
            .startWithLastReceived()
            .startAtTime(Instant.EPOCH)
            .startAtTimeDelta(Duration.ofHours(1))
            .startAtTimeDelta(1, TimeUnit.HOURS)
            .startAtSequence(3);
    Jobs.watch(
        "options",
        channel(clusterId)
            .durableName("replaced")
            .withSubscriptionOptionsBuilder(new SubscriptionOptions.Builder().maxInFlight(9))
            .subscriptionOptionsBuilder(options)
            .ackWait(43, TimeUnit.SECONDS)
            .asStreamOf(context));
  }

  private static NatsStreamingToSparkConnectorImpl<String> channel(String clusterId) {
    return NatsToSparkConnector.receiveFromNatsStreaming(String.class, Jobs.LEVEL, clusterId)
        .withSubjects(
            NatsSparkUtilities.extractCollection(" java.history,").toArray(new String[0]));
  }

  public static boolean isIncompleteWithoutSubjects() {
    try {
      SparkToNatsConnector.newConnection().publishToNats();
      return false;
    } catch (IncompleteException e) {
      return true;
    }
  }

  /** The value of these bytes as text, and then its own bytes. */
  public static String recode(String type, String hex) throws ClassNotFoundException {
    Object value = decodeData(Class.forName("java.lang." + type), HexFormat.of().parseHex(hex));
    return value + " " + HexFormat.of().formatHex(encodeData(value));
  }
}
