package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.DurableMode;
import io.natsbridge.v1.DurableSettings;
import io.natsbridge.v1.Landmark;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SubscribeRequest;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;
import org.apache.spark.storage.StorageLevel;

/**
 * Builds a DStream with the options of NATS Streaming, on a channel or a JetStream consumer for
 * each subject.
 */
public final class NatsStreamingReceiverBuilder<V>
    extends NatsToSparkConnector<NatsStreamingReceiverBuilder<V>, V> {
  /**
   * How long a consumer without a durable name outlives its receiver, so that a restart goes on
   * from it.
   */
  private static final long UNNAMED_LIFE_MS = 10 * 60_000;

  private final DurableSettings.Builder settings =
      DurableSettings.newBuilder().setMode(DurableMode.DURABLE_MODE_UPDATE);
  private final Position.Builder start =
      Position.newBuilder().setLandmark(Landmark.LANDMARK_LATEST);
  private final String clusterId;
  private String durable = "";

  NatsStreamingReceiverBuilder(Class<V> type, StorageLevel storageLevel, String clusterId) {
    super(type, storageLevel);
    this.clusterId = clusterId;
  }

  /**
   * Keeps the position under this name, for good. A durable that exists ignores the start options.
   */
  public NatsStreamingReceiverBuilder<V> setDurableName(String name) {
    durable = name;
    return this;
  }

  public NatsStreamingReceiverBuilder<V> setMaxInFlight(int messages) {
    if (messages < 1) {
      throw new IllegalArgumentException(
          "setMaxInFlight was given " + messages + ". It must be at least 1.");
    }
    settings.setMaxInFlight(messages);
    return this;
  }

  public NatsStreamingReceiverBuilder<V> setAckWait(Duration wait) {
    settings.setAckWait(Times.duration(wait.toMillis()));
    return this;
  }

  public NatsStreamingReceiverBuilder<V> setAckWait(long wait, TimeUnit unit) {
    return setAckWait(Duration.ofMillis(unit.toMillis(wait)));
  }

  /** Either way, the receiver acknowledges a message once Spark has stored it, and never before. */
  public NatsStreamingReceiverBuilder<V> setManualAcks(boolean manual) {
    return this;
  }

  public NatsStreamingReceiverBuilder<V> startAtSequence(long sequence) {
    if (sequence < 0) {
      throw new IllegalArgumentException(
          "startAtSequence was given " + sequence + ". Sequences start at 1.");
    }
    start.setSequence(Math.max(1, sequence));
    return this;
  }

  public NatsStreamingReceiverBuilder<V> startAtTime(Instant time) {
    start.setTime(Times.timestamp(time));
    return this;
  }

  public NatsStreamingReceiverBuilder<V> startAtTimeDelta(Duration ago) {
    start.setAge(Times.duration(ago.toMillis()));
    return this;
  }

  public NatsStreamingReceiverBuilder<V> startAtTimeDelta(long ago, TimeUnit unit) {
    return startAtTimeDelta(Duration.ofMillis(unit.toMillis(ago)));
  }

  public NatsStreamingReceiverBuilder<V> startWithLastReceived() {
    start.setLandmark(Landmark.LANDMARK_LAST);
    return this;
  }

  public NatsStreamingReceiverBuilder<V> deliverAllAvailable() {
    start.setLandmark(Landmark.LANDMARK_EARLIEST);
    return this;
  }

  @Override
  Stream<SubscribeRequest.Builder> subscriptions() {
    List<String> channels = findChannels(clusterId, subjects).getChannelsList();
    String shared = durable.isEmpty() ? queue : durable;
    String name = shared.isEmpty() ? "spark-" + UUID.randomUUID() : shared.replace('.', '_');
    return subjects.stream()
        .distinct()
        .map(subject -> channels.contains(subject) ? channel(subject) : consumer(subject, name))
        .map(source -> SubscribeRequest.newBuilder().setSource(source).setStart(start));
  }

  /**
   * A receiver that failed on a loss would only start again and fail again, so it logs the loss.
   */
  private Source.Builder channel(String subject) {
    Source.Builder source =
        Source.newBuilder()
            .setClusterId(clusterId)
            .setChannel(subject)
            .setDurable(durable)
            .setQueueGroup(queue)
            .setTolerateDataLoss(true);
    return (durable + queue).isEmpty() ? source : source.setDurableSettings(settings);
  }

  private Source.Builder consumer(String subject, String name) {
    DurableSettings.Builder consumer = settings.clone();
    if (durable.isEmpty()) {
      consumer.setInactiveThreshold(Times.duration(UNNAMED_LIFE_MS));
    }
    return Source.newBuilder()
        .addSubjects(subject)
        .setStreamSetup(streams())
        .setDurable(subjects.size() == 1 ? name : name + "-" + Text.digest(subject))
        .setDurableSettings(consumer);
  }
}
