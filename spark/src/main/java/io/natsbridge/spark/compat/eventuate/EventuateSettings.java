package io.natsbridge.spark.compat.eventuate;

import com.typesafe.config.Config;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.spark.internal.eventlog.CassandraSettings;
import io.natsbridge.spark.internal.eventlog.EventLog;
import io.natsbridge.spark.internal.options.Fields;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.v1.EventLogSettings;
import io.natsbridge.v1.Source;
import java.util.Collections;
import java.util.Optional;
import org.apache.spark.SparkConf;

/** Finds a log's table from the job's Spark settings and its Akka configuration. */
final class EventuateSettings {
  private static final String CASSANDRA = "eventuate.log.cassandra.";
  private static final String HOST = "spark.cassandra.connection.host";
  private static final String ENDPOINT_ID = "spark.nats.eventuateEndpointId";

  private final SparkConf conf;
  private final Config config;

  EventuateSettings(SparkConf conf, Config config) {
    this.conf = conf;
    this.config = config;
  }

  EventLog log(Hop hop, String logId, long fromSequenceNr) {
    CassandraSettings cassandra = new CassandraSettings(withCassandra());
    Optional<RuntimeException> obstacle = cassandra.obstacle();
    if (obstacle.isPresent()) {
      throw obstacle.get();
    }
    Source source = Source.newBuilder().setEventLog(logId).setEventLogSettings(table()).build();
    // 1 is the adapters' default, and means all that the log still has.
    return new EventLog(cassandra.applyTo(hop), source, fromSequenceNr == 1 ? 0 : fromSequenceNr);
  }

  /** A replication endpoint puts its own id before the name of each of its logs. */
  String logIdOf(String logName) {
    String endpoint = conf.get(ENDPOINT_ID, text("eventuate.endpoint.id").orElse(""));
    return endpoint.isEmpty() ? logName : endpoint + "_" + logName;
  }

  /** Adds the likely causes to the failure to find a replication endpoint's log. */
  static BridgeException explained(BridgeException failure) {
    if (!failure.reason().equals("STREAM_NOT_FOUND")) {
      return failure;
    }
    return EventLog.prefaced(
        failure,
        "The log's table is named after its replication endpoint, so set "
            + ENDPOINT_ID
            + " to that endpoint's id. A log in LevelDB cannot be read.");
  }

  /**
   * A job that only streamed had no need of Cassandra's Spark settings, so Eventuate's stand in.
   */
  private SparkConf withCassandra() {
    if (conf.contains(HOST) || !config.hasPath(CASSANDRA + "contact-points")) {
      return conf;
    }
    SparkConf filled = conf.clone();
    filled.set(HOST, String.join(",", config.getStringList(CASSANDRA + "contact-points")));
    text(CASSANDRA + "default-port")
        .ifPresent(port -> filled.setIfMissing("spark.cassandra.connection.port", port));
    if (!conf.contains("spark.cassandra.auth.username")) {
      for (String part : new String[] {"username", "password"}) {
        text(CASSANDRA + part)
            .ifPresent(value -> filled.set("spark.cassandra.auth." + part, value));
      }
    }
    return filled;
  }

  private EventLogSettings table() {
    EventLogSettings.Builder table = EventLogSettings.newBuilder().setIncludeDetails(true);
    text(CASSANDRA + "keyspace").ifPresent(table::setKeyspace);
    text(CASSANDRA + "table-prefix").ifPresent(table::setTablePrefix);
    // A read below a quorum could miss events, so a weaker level is raised.
    text(CASSANDRA + "read-consistency")
        .map(
            level ->
                level.startsWith("LOCAL_")
                    ? "LOCAL_QUORUM"
                    : level.equals("ALL") ? level : "QUORUM")
        .map(level -> new Options(Collections.singletonMap("consistency", level)))
        .ifPresent(options -> Fields.fillFrom(table, options, "consistency"));
    return table.build();
  }

  private Optional<String> text(String path) {
    return config.hasPath(path) ? Optional.of(config.getString(path)) : Optional.empty();
  }
}
