package io.natsbridge.spark.internal.dstream;

import com.esotericsoftware.kryo.DefaultSerializer;
import com.esotericsoftware.kryo.serializers.JavaSerializer;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SubscribeRequest;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.StreamingContext;
import org.apache.spark.streaming.api.java.JavaReceiverInputDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.streaming.dstream.ReceiverInputDStream;
import org.apache.spark.streaming.receiver.Receiver;
import scala.reflect.ClassTag$;

/** Feeds a DStream from one or more subscriptions, and starts them again after any failure. */
// Spark ships a receiver with the job's serialiser, and Kryo's own way would skip the secrets.
@DefaultSerializer(JavaSerializer.class)
public final class BridgeReceiver<T> extends Receiver<T> {
  private static final long serialVersionUID = 1L;

  final Hop hop;
  final EnvelopeMapper<T> mapper;

  /** Encoded SubscribeRequests, without their connections, which may hold secrets. */
  private final byte[][] requests;

  private transient List<Subscription<T>> running;

  private BridgeReceiver(
      StorageLevel level, Hop hop, List<SubscribeRequest> requests, EnvelopeMapper<T> mapper) {
    super(level);
    this.hop = hop;
    this.requests = requests.stream().map(SubscribeRequest::toByteArray).toArray(byte[][]::new);
    this.mapper = mapper;
  }

  /** Asks the bridge first, because a receiver's own failures only reach the log. */
  public static <T> BridgeReceiver<T> checked(
      StorageLevel level, Hop given, List<SubscribeRequest> requests, EnvelopeMapper<T> mapper) {
    Hop hop = given.decided();
    for (SubscribeRequest request : requests) {
      Source source = request.getSource().toBuilder().setConnection(hop.connection()).build();
      hop.client()
          .describe(
              DescribeRequest.newBuilder()
                  .setSource(source)
                  .addPositions(request.getStart())
                  .build());
    }
    return new BridgeReceiver<>(level, hop, requests, mapper);
  }

  /** A Scala caller's {@code collect} gives an array of {@code type}. */
  public ReceiverInputDStream<T> streamIn(StreamingContext context, Class<?> type) {
    return context.receiverStream(this, ClassTag$.MODULE$.apply(type));
  }

  public JavaReceiverInputDStream<T> streamIn(JavaStreamingContext context) {
    return context.receiverStream(this);
  }

  @Override
  public synchronized void onStart() {
    running = new ArrayList<>();
    for (byte[] request : requests) {
      running.add(new Subscription<>(this, Stored.parse(SubscribeRequest.parser(), request)));
    }
    running.forEach(Subscription::start);
  }

  @Override
  public synchronized void onStop() {
    for (int i = 0; running != null && i < running.size(); i++) {
      requests[i] = running.get(i).stop().toByteArray();
    }
    running = null;
  }
}
