package io.natsbridge.spark.internal.eventlog;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.options.Pem;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.spark.SparkConf;

/** The Spark settings with which a job told Eventuate's adapter where Cassandra is. */
public final class CassandraSettings {
  private static final String CONNECTION = "spark.cassandra.connection.";
  private static final String TRUST_STORE = CONNECTION + "ssl.trustStore.";
  private static final String PASSWORD_VARIABLE = "NATS_BRIDGE_CASSANDRA_PASSWORD";

  private final Options settings;

  public CassandraSettings(SparkConf conf) {
    settings =
        new Options(
            Arrays.stream(conf.getAll())
                .collect(Collectors.toMap(pair -> pair._1(), pair -> pair._2())));
  }

  /** A job may have the settings for another purpose, and can say so without a new build. */
  public boolean nameTheLog() {
    return choice().orElse(settings.text(CONNECTION + "host").isPresent());
  }

  /** The job has said that its logs are in Cassandra. */
  public boolean insist() {
    return choice().orElse(false);
  }

  private Optional<Boolean> choice() {
    return settings.choice(
        "spark.nats.eventLogs", new String[] {"cassandra", "jetstream"}, true, false);
  }

  /** Why a job with these settings can never read a log from Cassandra. */
  public Optional<RuntimeException> obstacle() {
    if (!usesTls() || !settings.flag(CONNECTION + "ssl.clientAuth.enabled").orElse(false)) {
      return Optional.empty();
    }
    return Optional.of(
        new IllegalArgumentException(
            CONNECTION
                + "ssl.clientAuth.enabled does not apply, because the bridge connects to Cassandra."
                + " Start the bridge with --cassandra and --cassandra-tls-cert, and remove the"
                + " job's login and TLS settings."));
  }

  private boolean usesTls() {
    return settings.flag(CONNECTION + "ssl.enabled").orElse(false);
  }

  /** Without the job's login and trust store. */
  public Hop applyAddressTo(Hop hop) {
    String scheme = usesTls() ? "cassandras://" : "";
    long port = settings.count(CONNECTION + "port", 1, 65_535).orElse(9042L);
    String url =
        settings.list(CONNECTION + "host").stream()
            .map(host -> scheme + withPort(host, port))
            .collect(Collectors.joining(","));
    return hop.withUrl(url, "NATS_BRIDGE_CASSANDRA");
  }

  public Hop applyTo(Hop hop) {
    String user = settings.raw("spark.cassandra.auth.username").orElse(null);
    // Spark writes its settings into DStream checkpoints, so the variable may stand in for this
    // one.
    String password =
        settings
            .raw("spark.cassandra.auth.password")
            .orElse(user == null ? null : System.getenv(PASSWORD_VARIABLE));
    return applyAddressTo(hop)
        .withLogin(user, password, PASSWORD_VARIABLE)
        .withBrokerCa(
            usesTls() ? settings.text(TRUST_STORE + "path").map(this::trusted).orElse(null) : null);
  }

  private static String withPort(String host, long port) {
    if (host.matches("(\\[.*]|[^:]*):\\d+")) {
      return host;
    }
    return (host.contains(":") && !host.startsWith("[") ? "[" + host + "]" : host) + ":" + port;
  }

  /** The certificates of a trust store, as PEM. */
  private String trusted(String path) {
    char[] password = settings.raw(TRUST_STORE + "password").map(String::toCharArray).orElse(null);
    try {
      return Pem.trustedBy(Pem.load(path, password), "SunX509");
    } catch (IOException | GeneralSecurityException | IllegalArgumentException e) {
      throw new IllegalArgumentException(
          "Cannot use "
              + Text.quote(path)
              + " as "
              + TRUST_STORE
              + "path ("
              + e
              + "). Check the path and its password. If the log is a JetStream stream, set"
              + " spark.nats.eventLogs to jetstream.");
    }
  }
}
