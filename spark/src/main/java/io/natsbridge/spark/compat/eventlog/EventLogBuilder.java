package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.compat.BridgeBuilder;
import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Source;

/** What the batch and stream adapters have in common. A log is a JetStream stream. */
public abstract class EventLogBuilder<B, T> extends BridgeBuilder<B> {
  final EventMapper<T> mapper;
  private boolean failOnDataLoss = true;

  EventLogBuilder(SerializableFunction<byte[], T> decoder) {
    mapper = new EventMapper<>(decoder);
  }

  /** Default: the bridge's own server. A sidecar has none. */
  public B withNatsURL(String url) {
    hop = hop.withUrl(url, "NATS_BRIDGE_NATS");
    return self();
  }

  /** With false, a read whose first events were purged goes on with the rest. Default true. */
  public B withFailOnDataLoss(boolean fail) {
    failOnDataLoss = fail;
    return self();
  }

  final Source.Builder source(String log) {
    return Source.newBuilder().setStream(log).setTolerateDataLoss(!failOnDataLoss);
  }

  static Position position(long fromSequenceNr) {
    if (fromSequenceNr < 1) {
      throw new IllegalArgumentException(
          "fromSequenceNr is " + fromSequenceNr + ". Sequence numbers start at 1.");
    }
    return Position.newBuilder().setSequence(fromSequenceNr).build();
  }
}
