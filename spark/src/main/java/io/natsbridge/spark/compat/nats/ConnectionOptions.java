package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.SecretText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.options.Fields;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.options.SharedOptions;
import io.natsbridge.v1.Connection;
import io.natsbridge.v1.Credentials;
import java.util.Optional;

/**
 * The options of {@code format("nats")} that say how to reach NATS. They apply to one query alone.
 */
final class ConnectionOptions {
  static final String CREDENTIAL_FILE = "nats.credential.file";

  private static final long MAX_CONNECT_TIMEOUT_SECONDS = 60;

  final Endpoint endpoint;
  final Connection connection;

  ConnectionOptions(Options options) {
    refuseUnsupported(options);
    boolean reconnect = options.flag("nats.allow.reconnect").orElse(true);
    endpoint =
        SharedOptions.endpoint(
            options, reconnect ? Long.MAX_VALUE : Endpoint.DEFAULT_RETRY_TIMEOUT_MS, true);
    String host = required(options, "nats.host");
    long port = options.count("nats.port", 1, 65_535).orElseThrow(() -> missing("nats.port"));
    if (host.contains("@")) {
      throw new IllegalArgumentException(
          "Option nats.host has credentials, which plans would show. Use nats.connection.user.name"
              + " and nats.connection.user.password.");
    }
    Connection.Builder builder =
        Connection.newBuilder()
            .setUrl(Text.hostAndPort(host, port))
            .setNoReconnect(!reconnect)
            .setConnectTimeout(
                seconds(options, "nats.connection.timeout", 20, MAX_CONNECT_TIMEOUT_SECONDS))
            .setPingInterval(seconds(options, "nats.ping.interval", 10, 3600))
            .setReconnectWait(seconds(options, "nats.reconnect.wait", 20, 3600))
            .setCredentials(credentials(options, endpoint.isSidecar()));
    options.text("nats.js.api-prefix").ifPresent(builder::setJetstreamApiPrefix);
    connection = Fields.fillFrom(builder, options, "natsTlsFirst", "natsInboxPrefix").build();
    // These tuned the old connector's own client, and have no effect.
    options.text("nats.flush.wait.millis");
    options.text("nats.connection.outgoingqueue.maxmessages");
  }

  static String required(Options options, String name) {
    return options.text(name).orElseThrow(() -> missing(name));
  }

  static IllegalArgumentException missing(String name) {
    return new IllegalArgumentException("Option " + name + " is required. Set it.");
  }

  private static void refuseUnsupported(Options options) {
    if (options.text("nats.ssl.context.factory.class").isPresent()) {
      throw new IllegalArgumentException(
          "Option nats.ssl.context.factory.class cannot apply, because the bridge holds the NATS"
              + " connection. Start the bridge with --nats-tls-ca, --nats-tls-cert and"
              + " --nats-tls-key, or set nats.key-store.path and nats.trust-store.path.");
    }
  }

  private static com.google.protobuf.Duration seconds(
      Options options, String name, long fallback, long most) {
    long plain = options.count(name, 1, most).orElse(fallback);
    return Times.duration(1000 * options.count(name + ".secs", 1, most).orElse(plain));
  }

  private static Credentials credentials(Options options, boolean sidecar) {
    Credentials.Builder credentials = Credentials.newBuilder();
    options.raw("nats.connection.user.name").ifPresent(credentials::setUser);
    options.raw("nats.connection.user.password").ifPresent(credentials::setPassword);
    Optional<String> creds = options.file(CREDENTIAL_FILE);
    // The second generation demands the file even for an open server, so jobs have empty ones.
    creds.filter(text -> !text.trim().isEmpty()).ifPresent(credentials::setCreds);
    if (credentials.getUser().isEmpty() && !creds.isPresent()) {
      KeyStores.variable("NATS_CREDS")
          .ifPresent(path -> credentials.setCreds(SecretText.read("NATS_CREDS", path)));
      KeyStores.variable("NATS_NKEY")
          .ifPresent(path -> credentials.setNkeySeed(SecretText.read("NATS_NKEY", path)));
    }
    KeyStores.copyAsPem(options, credentials, sidecar);
    return credentials.build();
  }
}
