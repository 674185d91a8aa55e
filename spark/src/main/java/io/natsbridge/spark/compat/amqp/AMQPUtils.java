package io.natsbridge.spark.compat.amqp;

import static io.natsbridge.spark.internal.amqp.AmqpReceivers.hop;

import io.natsbridge.spark.internal.amqp.AmqpReceivers;
import io.natsbridge.spark.internal.dstream.BridgeReceiver;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.v1.AmqpFormat;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.StreamingContext;
import org.apache.spark.streaming.api.java.JavaReceiverInputDStream;
import org.apache.spark.streaming.api.java.JavaStreamingContext;
import org.apache.spark.streaming.dstream.ReceiverInputDStream;
import scala.Function1;
import scala.Option;

/**
 * Makes DStreams of AMQP 1.0 addresses, through the bridge that the Spark setting spark.nats.bridge
 * names. With spark.streaming.receiver.writeAheadLog.enable a message is accepted once it is
 * stored; without it, deliveries are taken settled. Without a converter, the items are the bodies
 * as text. A host may start with amqps://.
 */
public final class AMQPUtils {
  private static final StorageLevel DEFAULT_LEVEL = StorageLevel.MEMORY_ONLY();

  private AMQPUtils() {}

  public static JavaReceiverInputDStream<String> createStream(
      JavaStreamingContext context, String host, int port, String address) {
    return createStream(context, host, port, null, null, address);
  }

  public static JavaReceiverInputDStream<String> createStream(
      JavaStreamingContext context,
      String host,
      int port,
      String username,
      String password,
      String address) {
    return createStream(context, host, port, username, password, address, null, DEFAULT_LEVEL);
  }

  public static <T> JavaReceiverInputDStream<T> createStream(
      JavaStreamingContext context,
      String host,
      int port,
      String address,
      AMQPConverter<T> converter,
      StorageLevel storageLevel) {
    return createStream(context, host, port, null, null, address, converter, storageLevel);
  }

  public static <T> JavaReceiverInputDStream<T> createStream(
      JavaStreamingContext context,
      String host,
      int port,
      String username,
      String password,
      String address,
      AMQPConverter<T> converter,
      StorageLevel storageLevel) {
    return receiver(
            context.ssc(), hop(host, port, username, password), address, converter, storageLevel)
        .streamIn(context);
  }

  public static ReceiverInputDStream<String> createStream(
      StreamingContext context, String host, int port, String address) {
    return createStream(context, host, port, null, null, address);
  }

  public static ReceiverInputDStream<String> createStream(
      StreamingContext context,
      String host,
      int port,
      String username,
      String password,
      String address) {
    return createStream(context, host, port, username, password, address, null, DEFAULT_LEVEL);
  }

  public static <T> ReceiverInputDStream<T> createStream(
      StreamingContext context,
      String host,
      int port,
      String address,
      Function1<AMQPMessage, Option<T>> converter,
      StorageLevel storageLevel) {
    return createStream(context, host, port, null, null, address, converter, storageLevel);
  }

  /**
   * Java cannot take Scala's implicit ClassTag: with a converter of your own, add {@code
   * .map(identity)} before collecting.
   */
  public static <T> ReceiverInputDStream<T> createStream(
      StreamingContext context,
      String host,
      int port,
      String username,
      String password,
      String address,
      Function1<AMQPMessage, Option<T>> converter,
      StorageLevel storageLevel) {
    boolean text = converter == null || (Object) converter instanceof AMQPJsonFunction;
    return receiver(context, hop(host, port, username, password), address, converter, storageLevel)
        .streamIn(context, text ? String.class : Object.class);
  }

  private static <T> BridgeReceiver<T> receiver(
      StreamingContext context,
      Hop hop,
      String address,
      Function1<AMQPMessage, Option<T>> converter,
      StorageLevel storageLevel) {
    AmqpFormat format =
        converter == null ? AmqpFormat.AMQP_FORMAT_UNSPECIFIED : AmqpFormat.AMQP_FORMAT_JSON;
    return AmqpReceivers.create(
        context, hop, address, format, new ConverterMapper<>(converter), storageLevel);
  }
}
