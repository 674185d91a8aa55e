package io.natsbridge.spark.compat.fluent;

import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.TimeUnit;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.receiver.Receiver;
import scala.Tuple2;

/**
 * The methods of a {@link NatsStreamingReceiverBuilder}, under the name by which a job for the
 * Logimethods connector holds one. {@link SubscriptionOptions.Builder} describes the settings.
 */
public abstract class NatsStreamingToSparkConnectorImpl<V>
    extends NatsToSparkConnector<NatsStreamingReceiverBuilder<V>, V> {
  private static final long serialVersionUID = 1L;

  SubscriptionOptions.Builder options = new SubscriptionOptions.Builder();

  NatsStreamingToSparkConnectorImpl(Class<V> type, StorageLevel storageLevel) {
    super(type, storageLevel);
  }

  /** Replaces every subscription setting made so far. */
  public NatsStreamingReceiverBuilder<V> subscriptionOptionsBuilder(
      SubscriptionOptions.Builder builder) {
    options = builder == null ? new SubscriptionOptions.Builder() : builder;
    return self();
  }

  public NatsStreamingReceiverBuilder<V> durableName(String name) {
    options.durableName(name);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> maxInFlight(int messages) {
    options.maxInFlight(messages);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> ackWait(Duration wait) {
    options.ackWait(wait);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> ackWait(long wait, TimeUnit unit) {
    options.ackWait(wait, unit);
    return self();
  }

  /** Either way, the receiver acknowledges a message once Spark has stored it, and never before. */
  public NatsStreamingReceiverBuilder<V> manualAcks(boolean manual) {
    return self();
  }

  public NatsStreamingReceiverBuilder<V> startAtSequence(long sequence) {
    options.startAtSequence(sequence);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> startAtTime(Instant time) {
    options.startAtTime(time);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> startAtTimeDelta(Duration ago) {
    options.startAtTimeDelta(ago);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> startAtTimeDelta(long ago, TimeUnit unit) {
    options.startAtTimeDelta(ago, unit);
    return self();
  }

  public NatsStreamingReceiverBuilder<V> startWithLastReceived() {
    options.startWithLastReceived();
    return self();
  }

  public NatsStreamingReceiverBuilder<V> deliverAllAvailable() {
    options.deliverAllAvailable();
    return self();
  }

  /** A receiver of (subject, value) pairs, for {@code receiverStream}. Call it last. */
  public Receiver<Tuple2<String, V>> storedAsKeyValue() {
    return receiver(true);
  }

  // The rest are earlier names for the methods above.

  public NatsStreamingReceiverBuilder<V> withSubscriptionOptionsBuilder(
      SubscriptionOptions.Builder builder) {
    return subscriptionOptionsBuilder(builder);
  }

  public NatsStreamingReceiverBuilder<V> setDurableName(String name) {
    return durableName(name);
  }

  public NatsStreamingReceiverBuilder<V> setMaxInFlight(int messages) {
    return maxInFlight(messages);
  }

  public NatsStreamingReceiverBuilder<V> setAckWait(Duration wait) {
    return ackWait(wait);
  }

  public NatsStreamingReceiverBuilder<V> setAckWait(long wait, TimeUnit unit) {
    return ackWait(wait, unit);
  }

  public NatsStreamingReceiverBuilder<V> setManualAcks(boolean manual) {
    return manualAcks(manual);
  }
}
