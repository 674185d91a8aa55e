package io.natsbridge.spark.internal.amqp;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.dstream.BridgeReceiver;
import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.v1.AmqpFormat;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.SubscribeRequest;
import java.util.Collections;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.StreamingContext;

/** Makes the receivers of AMQP addresses. */
public final class AmqpReceivers {
  private AmqpReceivers() {}

  /** The user and the password may be null. */
  public static Hop hop(String host, int port, String username, String password) {
    return new Hop()
        .withUrl(Text.hostAndPort(host, port), "NATS_BRIDGE_AMQP")
        .withLogin(username, password, "NATS_BRIDGE_AMQP_PASSWORD");
  }

  /** The mapper gets JSON as the envelope's payload, and a body as its string value. */
  public static <T> BridgeReceiver<T> create(
      StreamingContext context,
      Hop hop,
      String address,
      AmqpFormat format,
      EnvelopeMapper<T> mapper,
      StorageLevel level) {
    boolean reliable =
        context
            .sparkContext()
            .getConf()
            .getBoolean("spark.streaming.receiver.writeAheadLog.enable", false);
    SubscribeRequest.Builder request = SubscribeRequest.newBuilder();
    request
        .getSourceBuilder()
        .setAddress(address)
        .setTolerateDataLoss(!reliable)
        .getAmqpSettingsBuilder()
        .setUnreliable(!reliable)
        .setFormat(format);
    if (format != AmqpFormat.AMQP_FORMAT_JSON) {
      request.getDecodingBuilder().getCodecBuilder().setScalar(ScalarType.SCALAR_TYPE_STRING);
    }
    return BridgeReceiver.checked(level, hop, Collections.singletonList(request.build()), mapper);
  }
}
