package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.dstream.BridgeReceiver;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.SubscribeRequest;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.StreamingContext;
import org.apache.spark.streaming.api.java.JavaPairDStream;
import org.apache.spark.streaming.api.java.JavaReceiverInputDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.streaming.dstream.ReceiverInputDStream;
import scala.Function1;
import scala.Tuple2;

/**
 * Builds DStreams of NATS messages. {@code B} is the builder itself, and {@code V} the type of the
 * values.
 */
public abstract class NatsToSparkConnector<B, V> extends DecodingBuilder<B, V> {
  private static final long serialVersionUID = 1L;

  String queue = "";
  private final Class<V> type;
  private final StorageLevel storageLevel;

  NatsToSparkConnector(Class<V> type, StorageLevel storageLevel) {
    this.type = type;
    this.storageLevel = storageLevel;
  }

  /** Receives from core NATS: at most once. */
  public static <V> NatsReceiverBuilder<V> receiveFromNats(
      Class<V> type, StorageLevel storageLevel) {
    return new NatsReceiverBuilder<>(type, storageLevel);
  }

  /**
   * Receives from the JetStream stream that takes a subject. Without one, it receives from that
   * NATS Streaming cluster if it answers when the job is built. Otherwise it creates a stream, and
   * adds the channel once the cluster answers.
   */
  public static <V> NatsStreamingReceiverBuilder<V> receiveFromNatsStreaming(
      Class<V> type, StorageLevel storageLevel, String clusterId) {
    return new NatsStreamingReceiverBuilder<>(type, storageLevel, Objects.toString(clusterId, ""));
  }

  /** Shares the messages with the other receivers of this queue. */
  public B withNatsQueue(String queue) {
    this.queue = Objects.toString(queue, "");
    return self();
  }

  public B withDataDecoder(Function1<byte[], V> decoder) {
    this.decoder = new UserFunction<>(decoder);
    return self();
  }

  public JavaReceiverInputDStream<V> asStreamOf(JavaStreamingContext context) {
    return this.<V>receiver(false).streamIn(context);
  }

  public ReceiverInputDStream<V> asStreamOf(StreamingContext context) {
    return this.<V>receiver(false).streamIn(context, type);
  }

  /** The key is the subject. */
  public JavaPairDStream<String, V> asStreamOfKeyValue(JavaStreamingContext context) {
    return JavaPairDStream.fromJavaDStream(
        this.<Tuple2<String, V>>receiver(true).streamIn(context));
  }

  /** The key is the subject. */
  public ReceiverInputDStream<Tuple2<String, V>> asStreamOfKeyValue(StreamingContext context) {
    return this.<Tuple2<String, V>>receiver(true).streamIn(context, Tuple2.class);
  }

  abstract Stream<SubscribeRequest.Builder> subscriptions();

  final <T> BridgeReceiver<T> receiver(boolean keyed) {
    requireSubjects();
    ScalarType codec =
        JavaTypes.codecOf(decoder == null ? type : byte[].class)
            .orElseThrow(
                () ->
                    new IllegalArgumentException(
                        "No codec reads " + type.getName() + ". Call withDataDecoder."));
    Decoding decoding =
        Decoding.newBuilder()
            .setCodec(Codec.newBuilder().setScalar(codec).setAllowTrailingBytes(true))
            .build();
    List<SubscribeRequest> requests =
        subscriptions()
            .map(request -> request.setDecoding(decoding).build())
            .collect(Collectors.toList());
    return BridgeReceiver.checked(
        storageLevel, hop, requests, new ItemMapper<>(codec, decoder, keyed));
  }
}
