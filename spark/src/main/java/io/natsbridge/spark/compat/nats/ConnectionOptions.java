package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.SecretText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.options.SharedOptions;
import io.natsbridge.v1.Connection;
import io.natsbridge.v1.Credentials;
import java.util.Locale;

/**
 * The options of {@code format("nats")} that say how to reach NATS. They apply to one query alone.
 */
final class ConnectionOptions {
  private static final long MAX_CONNECT_TIMEOUT_SECONDS = 60;

  final Endpoint endpoint;
  final Connection connection;

  ConnectionOptions(Options options) {
    refuseUnsupported(options);
    boolean reconnect = options.flag("nats.allow.reconnect").orElse(true);
    endpoint =
        SharedOptions.endpoint(
            options, reconnect ? Long.MAX_VALUE : Endpoint.DEFAULT_RETRY_TIMEOUT_MS, true);
    String host = options.text("nats.host").orElseThrow(() -> missing("nats.host"));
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
            .setCredentials(credentials(options));
    options.text("nats.js.api-prefix").ifPresent(builder::setJetstreamApiPrefix);
    SharedOptions.natsSettings(options, builder);
    connection = builder.build();
    // These tuned the old connector's own client, and have no effect.
    options.text("nats.flush.wait.millis");
    options.text("nats.connection.outgoingqueue.maxmessages");
  }

  static IllegalArgumentException missing(String name) {
    return new IllegalArgumentException("Option " + name + " is required. Set it.");
  }

  private static void refuseUnsupported(Options options) {
    for (String name : options.names()) {
      if (name.toLowerCase(Locale.ROOT).startsWith("nats.pull.")) {
        throw new IllegalArgumentException(
            "Option "
                + Text.quote(name)
                + " is of the connector's second generation, which has other columns. Use"
                + " format(\"nats-bridge\") with stream, durable, maxMessagesPerTrigger and"
                + " parallelPulls.");
      }
    }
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

  private static Credentials credentials(Options options) {
    Credentials.Builder credentials = Credentials.newBuilder();
    options.raw("nats.connection.user.name").ifPresent(credentials::setUser);
    options.raw("nats.connection.user.password").ifPresent(credentials::setPassword);
    if (credentials.getUser().isEmpty()) {
      KeyStores.variable("NATS_CREDS")
          .ifPresent(path -> credentials.setCreds(SecretText.read("NATS_CREDS", path)));
      KeyStores.variable("NATS_NKEY")
          .ifPresent(path -> credentials.setNkeySeed(SecretText.read("NATS_NKEY", path)));
    }
    KeyStores.copyAsPem(options, credentials);
    return credentials.build();
  }
}
