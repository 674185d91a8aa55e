package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.DurableSettings;
import io.natsbridge.v1.FindChannelsResponse;
import io.natsbridge.v1.Landmark;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SubscribeRequest;
import java.util.UUID;
import java.util.stream.Stream;
import org.apache.spark.storage.StorageLevel;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Builds a DStream with the options of NATS Streaming, on a channel or a JetStream consumer for
 * each subject.
 */
public final class NatsStreamingReceiverBuilder<V> extends NatsStreamingToSparkConnectorImpl<V> {
  private static final long serialVersionUID = 1L;
  private static final Logger LOG = LoggerFactory.getLogger(NatsStreamingReceiverBuilder.class);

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
    FindChannelsResponse found = findChannels(clusterId, subjects);
    String shared = options.durable().isEmpty() ? queue : options.durable();
    String name = shared.isEmpty() ? "spark-" + UUID.randomUUID() : shared.replace('.', '_');
    return subjects.stream().distinct().flatMap(subject -> subscriptionsTo(subject, name, found));
  }

  private Stream<SubscribeRequest.Builder> subscriptionsTo(
      String subject, String name, FindChannelsResponse found) {
    Position start = options.start();
    boolean isChannel = found.getChannelsList().contains(subject);
    if (!found.getFallbacksList().contains(subject)) {
      return Stream.of(request(isChannel ? channel(subject) : consumer(subject, name), start));
    }
    if (isChannel) {
      LOG.warn(
          "{} is read from its channel, and from a stream that was created while the cluster did"
              + " not answer. Delete that stream once every job has read it.",
          Text.quote(subject));
    }
    Source.Builder fallback = consumer(subject, name);
    fallback.getStreamSetupBuilder().setFallbackFor(clusterId);
    return Stream.of(
        request(channel(subject).setWaitForCluster(true), start),
        request(fallback, startOfFallback(start, isChannel)));
  }

  /**
   * A sequence is the channel's, and so is a durable's place. Neither says which of the fallback's
   * messages the job has had, so it gets them all. A durable does so during the outage too, since
   * its consumer never goes back.
   */
  private Position startOfFallback(Position start, boolean clusterAnswers) {
    boolean durable = !options.durable().isEmpty();
    return (start.hasSequence() && (durable || clusterAnswers)) || (start.hasLandmark() && durable)
        ? Position.newBuilder().setLandmark(Landmark.LANDMARK_EARLIEST).build()
        : start;
  }

  private static SubscribeRequest.Builder request(Source.Builder source, Position start) {
    return SubscribeRequest.newBuilder().setSource(source).setStart(start);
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
