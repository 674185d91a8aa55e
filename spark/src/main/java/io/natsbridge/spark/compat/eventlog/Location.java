package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.spark.internal.eventlog.EventLog;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.Source;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Where an event log is, and the way there. */
final class Location {
  private static final Logger LOG = LoggerFactory.getLogger(Location.class);

  /**
   * There is no such table, a table cannot have that name, or the job or its bridge cannot reach
   * it. An outage or a wrong login is not among these, so neither moves a job to another log.
   */
  private static final List<String> ABSENT =
      Arrays.asList(
          "STREAM_NOT_FOUND",
          "INVALID_OPTION",
          "TARGET_NOT_ALLOWED",
          "FORBIDDEN",
          "BRIDGE_TOO_OLD");

  final Hop hop;

  /** Without its connection, which may hold secrets. */
  final Source source;

  Location(Hop hop, Source source) {
    this.hop = hop;
    this.source = source;
  }

  /**
   * A job may read a stream, and have Cassandra's settings only to write its results there. While
   * Cassandra cannot say whether it has the log, the stream may be a stale copy, so the job must
   * choose.
   */
  Location or(Location stream) {
    BridgeException failure = failure().orElse(null);
    if (failure == null) {
      return this;
    }
    if (meansAbsent(failure)) {
      return stream.insteadOf(failure);
    }
    if (failure.reason().startsWith("BROKER_") && stream.exists()) {
      throw EventLog.prefaced(
          failure,
          "A JetStream stream has the event log's name, but may be a stale copy. To read it, set"
              + " spark.nats.eventLogs to jetstream.");
    }
    throw failure;
  }

  /** This stream if it exists, for a job that {@code obstacle} keeps from Cassandra for good. */
  Location insteadOf(RuntimeException obstacle) {
    Optional<BridgeException> failure = failure();
    if (failure.isPresent()) {
      // During an outage the stream may well be there, so the obstacle alone would mislead.
      throw failure.get().isRetryable()
          ? EventLog.prefaced(
              failure.get(), obstacle.getMessage() + " A stream may hold the log, but:")
          : obstacle;
    }
    LOG.warn(
        "The event log is read from JetStream. To say so, set spark.nats.eventLogs to jetstream."
            + " {}",
        obstacle.getMessage());
    return this;
  }

  boolean isAbsent() {
    return failure().filter(Location::meansAbsent).isPresent();
  }

  private static boolean meansAbsent(BridgeException failure) {
    return ABSENT.contains(failure.reason());
  }

  private boolean exists() {
    return !failure().isPresent();
  }

  /** Why the bridge cannot read the log here. */
  private Optional<BridgeException> failure() {
    try {
      Hop route = hop.decided();
      Source whole = source.toBuilder().setConnection(route.connection()).build();
      route.client().describe(DescribeRequest.newBuilder().setSource(whole).build());
      return Optional.empty();
    } catch (BridgeException e) {
      return Optional.of(e);
    }
  }
}
