package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.compat.BridgeBuilder;
import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.options.Fields;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.v1.EventLogSettings;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Source;
import java.util.Collections;
import java.util.Optional;
import org.apache.spark.SparkConf;

/**
 * What the batch and stream adapters have in common. A log is Eventuate's table if the job has the
 * setting spark.cassandra.connection.host, and otherwise a JetStream stream.
 */
public abstract class EventLogBuilder<B, T> extends BridgeBuilder<B> {
  final EventMapper<T> mapper;
  private boolean failOnDataLoss = true;
  private boolean jetStream;
  private final EventLogSettings.Builder table = EventLogSettings.newBuilder();

  EventLogBuilder(SerializableFunction<byte[], T> decoder) {
    mapper = new EventMapper<>(decoder);
  }

  /** Default: the bridge's own server. A sidecar has none. It implies {@link #withJetStream}. */
  public B withNatsURL(String url) {
    hop = hop.withUrl(url, "NATS_BRIDGE_NATS");
    return withJetStream();
  }

  /**
   * Logs are streams, whatever Cassandra settings the job has. The Spark setting
   * spark.nats.eventLogs=jetstream says the same.
   */
  public B withJetStream() {
    jetStream = true;
    return self();
  }

  /** Eventuate's keyspace. Default "eventuate". */
  public B withKeyspace(String keyspace) {
    table.setKeyspace(keyspace);
    return self();
  }

  /** Eventuate's table-prefix. Default "log". */
  public B withTablePrefix(String prefix) {
    table.setTablePrefix(prefix);
    return self();
  }

  /** QUORUM, which is the default, LOCAL_QUORUM or ALL. */
  public B withConsistency(String level) {
    Fields.fillFrom(
        table, new Options(Collections.singletonMap("consistency", level)), "consistency");
    return self();
  }

  /** With false, a read whose first events were purged goes on with the rest. Default true. */
  public B withFailOnDataLoss(boolean fail) {
    failOnDataLoss = fail;
    return self();
  }

  final Location locate(SparkConf conf, String log) {
    Source.Builder source = Source.newBuilder().setTolerateDataLoss(!failOnDataLoss);
    if (!table.build().equals(EventLogSettings.getDefaultInstance())) {
      source.setEventLogSettings(table);
    }
    Location stream = new Location(hop, source.clone().setStream(log).build());
    CassandraSettings cassandra = new CassandraSettings(conf);
    if (jetStream || !cassandra.nameTheLog()) {
      return stream;
    }
    boolean insists = source.hasEventLogSettings() || cassandra.insist();
    Optional<RuntimeException> obstacle = cassandra.obstacle();
    if (obstacle.isPresent()) {
      if (insists) {
        throw obstacle.get();
      }
      return stream.insteadOf(obstacle.get());
    }
    Source inCassandra = source.setEventLog(log).build();
    Location eventLog;
    try {
      eventLog = new Location(cassandra.applyTo(hop), inCassandra);
    } catch (IllegalArgumentException unusable) {
      // The address alone may rule Cassandra out, and then the other settings do not matter.
      if (insists || !new Location(cassandra.applyAddressTo(hop), inCassandra).isAbsent()) {
        throw unusable;
      }
      return stream.insteadOf(unusable);
    }
    return insists ? eventLog : eventLog.or(stream);
  }

  static Position position(long fromSequenceNr) {
    if (fromSequenceNr < 1) {
      throw new IllegalArgumentException(
          "fromSequenceNr is " + fromSequenceNr + ". Sequence numbers start at 1.");
    }
    return Position.newBuilder().setSequence(fromSequenceNr).build();
  }
}
