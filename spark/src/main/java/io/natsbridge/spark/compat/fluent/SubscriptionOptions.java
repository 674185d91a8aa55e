package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.dstream.Stored;
import io.natsbridge.v1.DurableMode;
import io.natsbridge.v1.DurableSettings;
import io.natsbridge.v1.Landmark;
import io.natsbridge.v1.Position;
import java.io.Serializable;
import java.time.Duration;
import java.time.Instant;
import java.util.Objects;
import java.util.concurrent.TimeUnit;

/** Stands in for the NATS Streaming client's class, of which jobs use only the builder. */
public final class SubscriptionOptions {
  private SubscriptionOptions() {}

  /** The settings of a subscription. Without a start, it gets new messages. */
  public static final class Builder implements Serializable {
    private static final long serialVersionUID = 1L;

    private String durable = "";
    private int maxInFlight;
    private Duration ackWait;

    /** An encoded Position. */
    private byte[] start;

    public Builder() {
      startAt(Position.newBuilder().setLandmark(Landmark.LANDMARK_LATEST));
    }

    /**
     * Keeps the position under this name, for good. A durable that exists ignores the start
     * options.
     */
    public Builder durableName(String name) {
      durable = Objects.toString(name, "");
      return this;
    }

    public Builder maxInFlight(int messages) {
      if (messages < 1) {
        throw new IllegalArgumentException(
            "maxInFlight was given " + messages + ". It must be at least 1.");
      }
      maxInFlight = messages;
      return this;
    }

    public Builder ackWait(Duration wait) {
      ackWait = wait;
      return this;
    }

    public Builder ackWait(long wait, TimeUnit unit) {
      return ackWait(Duration.ofMillis(unit.toMillis(wait)));
    }

    /** With it or without, a message is acknowledged once Spark has stored it, and never before. */
    public Builder manualAcks() {
      return this;
    }

    /** No effect: each subscription has its own thread. */
    public Builder dispatcher(String name) {
      return this;
    }

    /** No effect: the bridge makes the subscription, and tries again if that fails. */
    public Builder subscriptionTimeout(Duration timeout) {
      return this;
    }

    /** A sequence beyond the end stands for new messages. */
    public Builder startAtSequence(long sequence) {
      if (sequence < 0) {
        throw new IllegalArgumentException(
            "startAtSequence was given " + sequence + ". Sequences start at 1.");
      }
      return startAt(Position.newBuilder().setSequence(Math.max(1, sequence)).setOrLatest(true));
    }

    public Builder startAtTime(Instant time) {
      return startAt(Position.newBuilder().setTime(Times.timestamp(time)));
    }

    public Builder startAtTimeDelta(Duration ago) {
      return startAt(Position.newBuilder().setAge(Times.duration(ago.toMillis())));
    }

    public Builder startAtTimeDelta(long ago, TimeUnit unit) {
      return startAtTimeDelta(Duration.ofMillis(unit.toMillis(ago)));
    }

    public Builder startWithLastReceived() {
      return startAt(Position.newBuilder().setLandmark(Landmark.LANDMARK_LAST));
    }

    public Builder deliverAllAvailable() {
      return startAt(Position.newBuilder().setLandmark(Landmark.LANDMARK_EARLIEST));
    }

    String durable() {
      return durable;
    }

    Position start() {
      return Stored.parse(Position.parser(), start);
    }

    DurableSettings.Builder settings() {
      DurableSettings.Builder settings =
          DurableSettings.newBuilder()
              .setMode(DurableMode.DURABLE_MODE_UPDATE)
              .setMaxInFlight(maxInFlight);
      return ackWait == null ? settings : settings.setAckWait(Times.duration(ackWait.toMillis()));
    }

    private Builder startAt(Position.Builder position) {
      start = position.build().toByteArray();
      return this;
    }
  }
}
