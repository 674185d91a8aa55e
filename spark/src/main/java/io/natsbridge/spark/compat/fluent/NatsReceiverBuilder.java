package io.natsbridge.spark.compat.fluent;

import io.natsbridge.v1.Source;
import io.natsbridge.v1.SubscribeRequest;
import java.util.stream.Stream;
import org.apache.spark.storage.StorageLevel;

/**
 * Builds a DStream of core NATS subjects. Messages that a full queue drops are counted in the
 * executor's log.
 */
public final class NatsReceiverBuilder<V> extends StandardNatsToSparkConnectorImpl<V> {
  private static final long serialVersionUID = 1L;

  NatsReceiverBuilder(Class<V> type, StorageLevel storageLevel) {
    super(type, storageLevel);
  }

  @Override
  Stream<SubscribeRequest.Builder> subscriptions() {
    Source.Builder source =
        Source.newBuilder().addAllSubjects(subjects).setQueueGroup(queue).setTolerateDataLoss(true);
    return Stream.of(SubscribeRequest.newBuilder().setSource(source));
  }
}
