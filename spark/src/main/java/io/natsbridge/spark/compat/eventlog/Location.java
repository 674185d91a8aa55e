package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.Source;
import java.util.Arrays;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Where an event log is, and the way there. */
final class Location {
  private static final Logger LOG = LoggerFactory.getLogger(Location.class);

  /**
   * There is no such table, a table cannot have that name, or the job may not reach it. An outage
   * or a wrong login is not among these, so neither moves a job to another log.
   */
  private static final List<String> ABSENT =
      Arrays.asList("STREAM_NOT_FOUND", "INVALID_OPTION", "TARGET_NOT_ALLOWED", "FORBIDDEN");

  final Hop hop;

  /** Without its connection, which may hold secrets. */
  final Source source;

  Location(Hop hop, Source source) {
    this.hop = hop;
    this.source = source;
  }

  /** A job may read a stream, and have Cassandra's settings only to write its results there. */
  Location or(Location stream) {
    try {
      return checked();
    } catch (BridgeException absent) {
      if (!ABSENT.contains(absent.reason()) || !stream.exists()) {
        throw absent;
      }
      LOG.warn(
          "The event log is read from JetStream. To say so, set spark.nats.eventLogs to jetstream."
              + " {}",
          absent.getMessage());
      return stream;
    }
  }

  private boolean exists() {
    try {
      checked();
      return true;
    } catch (BridgeException e) {
      return false;
    }
  }

  private Location checked() {
    Hop route = hop.decided();
    Source whole = source.toBuilder().setConnection(route.connection()).build();
    route.client().describe(DescribeRequest.newBuilder().setSource(whole).build());
    return this;
  }
}
