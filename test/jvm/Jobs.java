import static io.natsbridge.spark.compat.fluent.NatsToSparkConnector.receiveFromNats;
import static io.natsbridge.spark.compat.fluent.NatsToSparkConnector.receiveFromNatsStreaming;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.ObjectMapper;
import io.natsbridge.spark.compat.amqp.AMQPBodyFunction;
import io.natsbridge.spark.compat.amqp.AMQPJsonFunction;
import io.natsbridge.spark.compat.amqp.AMQPUtils;
import io.natsbridge.spark.compat.eventlog.DurableEvent;
import io.natsbridge.spark.compat.eventlog.SparkBatchAdapter;
import io.natsbridge.spark.compat.eventlog.SparkStreamAdapter;
import io.natsbridge.spark.compat.fluent.NatsReceiverBuilder;
import io.natsbridge.spark.compat.fluent.NatsStreamingReceiverBuilder;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnector;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnectorPool;
import java.io.IOException;
import java.io.InputStream;
import java.math.BigDecimal;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Properties;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.Durations;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.api.java.JavaPairDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import scala.Tuple2;

/** Jobs as their users would write them. The tests call these methods on a running driver. */
public final class Jobs {
  static final StorageLevel LEVEL = StorageLevel.MEMORY_ONLY();
  static final Map<String, List<String>> SEEN = new ConcurrentHashMap<>();
  static JavaStreamingContext context;

  private Jobs() {}

  public static void open() {
    SEEN.clear();
    context = new JavaStreamingContext(spark(), Durations.milliseconds(400));
  }

  public static void start() {
    context.start();
  }

  public static void stop() {
    context.stop(false, true);
  }

  /** Throws the failure of a batch. */
  public static void awaitFailure() throws InterruptedException {
    try {
      context.awaitTerminationOrTimeout(120_000);
    } finally {
      context.stop(false, false);
    }
  }

  public static String seen() throws Exception {
    return new ObjectMapper().writeValueAsString(SEEN);
  }

  static JavaSparkContext spark() {
    return JavaSparkContext.fromSparkContext(SparkContext.getOrCreate());
  }

  static void note(String name, List<?> items) {
    List<String> texts =
        items.stream()
            .map(item -> item instanceof byte[] ? Arrays.toString((byte[]) item) : item.toString())
            .collect(Collectors.toList());
    SEEN.computeIfAbsent(name, unused -> new CopyOnWriteArrayList<>()).addAll(texts);
  }

  static <T> void watch(String name, JavaDStream<T> stream) {
    stream.foreachRDD(rdd -> note(name, rdd.collect()));
  }

  /** Receives "in.TYPE" as that type, and publishes each value again on "out.TYPE". */
  public static void relay(String typeName) throws ClassNotFoundException {
    JavaDStream<?> stream =
        receiveFromNats(Class.forName("java.lang." + typeName), LEVEL)
            .withSubjects("in." + typeName)
            .asStreamOf(context);
    watch(typeName, stream);
    SparkToNatsConnectorPool.newPool().withSubjects("out." + typeName).publishToNats(stream);
  }

  public static void pairs(String url, String bridge) {
    Properties properties = new Properties();
    properties.setProperty("io.nats.client.url", url);
    properties.setProperty("com.logimethods.connector.nats_spark.subjects", " pair.a , pair.b.> ");
    JavaPairDStream<String, Integer> pairs =
        receiveFromNats(Integer.class, LEVEL)
            .withBridge(bridge)
            .withProperties(properties)
            .withDataDecoder(bytes -> bytes.length)
            .asStreamOfKeyValue(context);
    watch("pairs", pairs.toJavaDStream());
    SparkToNatsConnectorPool.newStreamingPool("cluster")
        .withNatsURL(url)
        .withConnectionTimeout(Duration.ofSeconds(30))
        .withSubjects("pair.=>kept.", "all.")
        .publishToNatsAsKeyValue(pairs, length -> ("#" + length).getBytes(UTF_8));
    for (String name : new String[] {"worker1", "worker2"}) {
      watch(
          name,
          receiveFromNats(byte[].class, LEVEL)
              .withSubjects("work")
              .withNatsQueue("group")
              .asStreamOf(context));
    }
  }

  private static NatsStreamingReceiverBuilder<String> channel(String... subjects) {
    return receiveFromNatsStreaming(String.class, LEVEL, "cluster").withSubjects(subjects);
  }

  public static void starts(String subject, String third) {
    watch("new", channel(subject, "fresh").asStreamOf(context));
    watch(
        "all",
        channel(subject)
            .deliverAllAvailable()
            .setMaxInFlight(2)
            .setAckWait(Duration.ofSeconds(7))
            .setManualAcks(true)
            .asStreamOf(context));
    watch("last", channel(subject).startWithLastReceived().asStreamOf(context));
    watch("sequence", channel(subject).startAtSequence(2).asStreamOf(context));
    watch("time", channel(subject).startAtTime(Instant.parse(third)).asStreamOf(context));
    watch("delta", channel(subject).startAtTimeDelta(1, TimeUnit.HOURS).asStreamOf(context));
  }

  public static void durable(String subject) {
    watch(
        "durable",
        channel(subject).setDurableName("kept").deliverAllAvailable().asStreamOf(context));
  }

  public static void undecodable(String subject) {
    watch(
        "numbers", receiveFromNats(Long.class, LEVEL).withSubjects("numbers").asStreamOf(context));
    watch(
        "stuck",
        channel(subject)
            .setDurableName("stuck")
            .deliverAllAvailable()
            .withDataDecoder(bytes -> "" + Integer.parseInt(new String(bytes, UTF_8)))
            .asStreamOf(context));
  }

  public static void publishEachBatch(String key) {
    JavaRDD<Tuple2<String, String>> rdd = spark().parallelize(List.of(new Tuple2<>(key, "x")));
    SparkToNatsConnectorPool.newPool()
        .publishToNatsAsKeyValue(
            JavaPairDStream.fromJavaDStream(
                context.queueStream(new java.util.LinkedList<>(List.of(rdd)))));
  }

  public static void foreach(String subject, int count) throws Exception {
    JavaRDD<Integer> numbers =
        spark()
            .parallelize(IntStream.rangeClosed(1, count).boxed().collect(Collectors.toList()), 3);
    numbers
        .map(BigDecimal::new)
        .foreach(SparkToNatsConnector.newConnection().withSubjects(subject).publishToNats());
    spark()
        .parallelizePairs(
            List.<Tuple2<Integer, Object>>of(new Tuple2<>(1, 1.5f), new Tuple2<>(2, "x")), 1)
        .foreach(
            SparkToNatsConnector.newConnection().withSubjects("keyed.").publishToNatsAsKeyValue());
    SparkToNatsConnector.newConnection()
        .withSubjects("keyed.driver")
        .publishToNats()
        .call(new byte[] {7});
  }

  public static void mistake(String kind) {
    Properties properties = new Properties();
    properties.setProperty("io.nats.client.secure", "true");
    NatsReceiverBuilder<String> builder = receiveFromNats(String.class, LEVEL);
    Function<byte[], String> plain = String::new;
    Map<String, Runnable> mistakes =
        Map.of(
            "subjects", () -> builder.asStreamOf(context),
            "subject", () -> builder.withSubjects("a b").asStreamOf(context),
            "type", () -> receiveFromNats(UUID.class, LEVEL).withSubjects("a").asStreamOf(context),
            "property", () -> builder.withProperties(properties),
            "decoder", () -> builder.withDataDecoder(plain),
            "target",
                () -> builder.withSubjects("a").withNatsURL("127.0.0.2:1").asStreamOf(context),
            "rule",
                () -> SparkToNatsConnector.newConnection().withSubjects("(=>a").publishToNats());
    mistakes.get(kind).run();
  }

  public static String eventBatch(String log, long from) throws Exception {
    JavaRDD<DurableEvent<String>> events =
        new SparkBatchAdapter<>(spark().sc(), bytes -> new String(bytes, UTF_8))
            .eventBatch(log, from)
            .toJavaRDD();
    List<String> sorted =
        events.sortBy(event -> event, false, 2).map(DurableEvent::payload).take(2);
    return new ObjectMapper()
        .writeValueAsString(List.of(events.map(DurableEvent::sequenceNr).glom().collect(), sorted));
  }

  public static void eventStream(String log, long from, String progress) {
    SparkStreamAdapter<String> adapter =
        new SparkStreamAdapter<>(context.ssc(), bytes -> new String(bytes, UTF_8));
    watch(
        "events",
        adapter
            .withStoredProgress(progress)
            .javaEventStream(log, from, LEVEL)
            .map(event -> event.sequenceNr() + "=" + event.payload()));
  }

  /** Starts from the checkpoint if there is one. Copies "SUBJECT" to "SUBJECT-copy". */
  public static void checkpointed(String folder, String subject, String url, String token) {
    context =
        JavaStreamingContext.getOrCreate(
            folder,
            () -> {
              open();
              note("built", List.of("anew"));
              context.checkpoint(folder);
              JavaDStream<String> stream =
                  channel(subject)
                      .withNatsURL(url)
                      .withBridgeToken(token)
                      .deliverAllAvailable()
                      .withDataDecoder(bytes -> new String(bytes, UTF_8))
                      .asStreamOf(context);
              SparkToNatsConnectorPool.newStreamingPool("cluster")
                  .withNatsURL(url)
                  .withBridgeToken(token)
                  .withSubjects(subject + "-copy")
                  .publishToNats(stream, text -> text.getBytes(UTF_8));
              return context;
            });
    context.start();
  }

  /** Spark compresses its checkpoints, so the bytes on disk would show nothing. */
  public static String checkpointText(String file) throws IOException {
    try (InputStream in =
        new org.apache.spark.io.LZ4CompressionCodec(new SparkConf())
            .compressedInputStream(Files.newInputStream(Paths.get(file)))) {
      return new String(in.readAllBytes(), UTF_8);
    }
  }

  public static void amqp(int port, List<String> addresses) {
    String host = "127.0.0.1";
    watch("text", AMQPUtils.createStream(context, host, port, addresses.get(0)));
    watch(
        "json",
        AMQPUtils.createStream(
            context, host, port, addresses.get(1), new AMQPJsonFunction(), LEVEL));
    watch(
        "body",
        AMQPUtils.createStream(
            context, host, port, addresses.get(2), new AMQPBodyFunction<>(), LEVEL));
    watch(
        "own",
        AMQPUtils.createStream(
            context,
            host,
            port,
            "member",
            "member-password",
            addresses.get(3),
            message -> Optional.ofNullable(message.getApplicationProperties().get("n")),
            LEVEL));
  }

  public static void checkpoint(String folder) {
    context.checkpoint(folder);
  }
}
