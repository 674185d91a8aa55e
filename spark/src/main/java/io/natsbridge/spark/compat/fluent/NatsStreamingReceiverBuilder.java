package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.DurableSettings;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SubscribeRequest;
import java.util.List;
import java.util.UUID;
import java.util.stream.Stream;
import org.apache.spark.storage.StorageLevel;

/**
 * Builds a DStream with the options of NATS Streaming, on a channel or a JetStream consumer for
 * each subject.
 */
public final class NatsStreamingReceiverBuilder<V> extends NatsStreamingToSparkConnectorImpl<V> {
  private static final long serialVersionUID = 1L;

  /**
   * How long a consumer without a durable name outlives its receiver, so that a restart goes on
   * from it.
   */
  private static final long UNNAMED_LIFE_MS = 10 * 60_000;

  private final String clusterId;

  NatsStreamingReceiverBuilder(Class<V> type, StorageLevel storageLevel, String clusterId) {
    super(type, storageLevel);
    this.clusterId = clusterId;
  }

  @Override
  Stream<SubscribeRequest.Builder> subscriptions() {
    List<String> channels = findChannels(clusterId, subjects).getChannelsList();
    String shared = options.durable().isEmpty() ? queue : options.durable();
    String name = shared.isEmpty() ? "spark-" + UUID.randomUUID() : shared.replace('.', '_');
    return subjects.stream()
        .distinct()
        .map(subject -> channels.contains(subject) ? channel(subject) : consumer(subject, name))
        .map(source -> SubscribeRequest.newBuilder().setSource(source).setStart(options.start()));
  }

  /**
   * A receiver that failed on a loss would only start again and fail again, so it logs the loss.
   */
  private Source.Builder channel(String subject) {
    Source.Builder source =
        Source.newBuilder()
            .setClusterId(clusterId)
            .setChannel(subject)
            .setDurable(options.durable())
            .setQueueGroup(queue)
            .setTolerateDataLoss(true);
    return (options.durable() + queue).isEmpty()
        ? source
        : source.setDurableSettings(options.settings());
  }

  private Source.Builder consumer(String subject, String name) {
    DurableSettings.Builder consumer = options.settings();
    if (options.durable().isEmpty()) {
      consumer.setInactiveThreshold(Times.duration(UNNAMED_LIFE_MS));
    }
    return Source.newBuilder()
        .addSubjects(subject)
        .setStreamSetup(streams())
        .setDurable(subjects.size() == 1 ? name : name + "-" + Text.digest(subject))
        .setDurableSettings(consumer);
  }
}
