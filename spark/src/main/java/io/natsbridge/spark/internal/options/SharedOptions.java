package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.json.JsonFormat;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Compression;
import io.natsbridge.v1.Connection;
import io.natsbridge.v1.Credentials;
import io.natsbridge.v1.Storage;
import io.natsbridge.v1.StreamSetup;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/** The options that sources and sinks have in common. */
public final class SharedOptions {
  private SharedOptions() {}

  static Endpoint endpoint(Options options) {
    boolean namesBroker = options.text(brokerOf(options) + "Url").isPresent();
    return endpoint(options, Endpoint.DEFAULT_RETRY_TIMEOUT_MS, namesBroker);
  }

  /** Files are read here, on the driver, so executors need no copy of them. */
  public static Endpoint endpoint(
      Options options, long defaultRetryTimeoutMs, boolean namesBroker) {
    String ca = options.file("tlsCa").orElse("");
    String cert = options.file("tlsCert").orElse("");
    String key = options.file("tlsKey").orElse("");
    if (cert.isEmpty() != key.isEmpty()) {
      throw new IllegalArgumentException("The options tlsCert and tlsKey go together. Set both.");
    }
    boolean tls = options.flag("tls").orElse(!(ca + cert).isEmpty());
    Optional<String> tokenFile = options.file("tokenFile");
    return Endpoint.choose(
        options.text("bridge").orElse(null),
        options.text("token").orElse(tokenFile.orElse(null)),
        tls ? new Endpoint.Tls(ca, cert, key) : null,
        options.millis("retryTimeout").orElse(defaultRetryTimeoutMs),
        namesBroker);
  }

  /** The options of the other kinds of broker are never asked for, so they count as mistakes. */
  private static String brokerOf(Options options) {
    if (namesEventLog(options)) {
      return "cassandra";
    }
    return options.text("address").isPresent() ? "amqp" : "nats";
  }

  /** It asks only for an option that is there, so that a sink does not list it among its own. */
  static boolean namesEventLog(Options options) {
    return options.names().contains("eventLog") && options.text("eventLog").isPresent();
  }

  static Connection connection(Options options) {
    String broker = brokerOf(options);
    Connection.Builder connection =
        Connection.newBuilder().setUrl(options.text(broker + "Url").orElse(""));
    if (connection.getUrl().contains("@")) {
      // Spark hides an option in plans by its name, and "password" is a name that it knows.
      throw new IllegalArgumentException(
          "Option "
              + broker
              + "Url has credentials, which plans would show. Use "
              + broker
              + "User and "
              + broker
              + "Password.");
    }
    Credentials.Builder credentials = connection.getCredentialsBuilder();
    options.raw(broker + "User").ifPresent(credentials::setUser);
    options.secret(broker + "Password").ifPresent(credentials::setPassword);
    options.file(broker + "TlsCa").ifPresent(credentials::setTlsCa);
    options.file(broker + "TlsCert").ifPresent(credentials::setTlsCert);
    options.file(broker + "TlsKey").ifPresent(credentials::setTlsKey);
    if (broker.equals("nats")) {
      options.secret("natsToken").ifPresent(credentials::setToken);
      options.file("natsNkey").ifPresent(credentials::setNkeySeed);
      options.file("natsCreds").ifPresent(credentials::setCreds);
      natsSettings(options, connection);
      options.text("jetstreamDomain").ifPresent(connection::setJetstreamDomain);
      if (connection.hasJetstreamDomain() && options.text("jetstreamApiPrefix").isPresent()) {
        throw new IllegalArgumentException("Set jetstreamDomain or jetstreamApiPrefix, not both.");
      }
      options.text("jetstreamApiPrefix").ifPresent(connection::setJetstreamApiPrefix);
    }
    return connection.build();
  }

  /** What a NATS server may ask of any client. */
  public static void natsSettings(Options options, Connection.Builder connection) {
    options.flag("natsTlsFirst").ifPresent(connection::setTlsFirst);
    options.text("natsInboxPrefix").ifPresent(connection::setInboxPrefix);
  }

  static Codec.Builder codec(Options options) {
    Codec.Builder codec = Codec.newBuilder();
    options.text("schema").ifPresent(unused -> codec.setText("json"));
    options.text("codec").ifPresent(codec::setText);
    options
        .choice(
            "compression",
            new String[] {"none", "zlib", "gzip"},
            Compression.COMPRESSION_UNSPECIFIED,
            Compression.COMPRESSION_ZLIB,
            Compression.COMPRESSION_GZIP)
        .ifPresent(codec::setCompression);
    return codec;
  }

  static boolean isJson(Options options) {
    return codec(options).getText().equalsIgnoreCase("json");
  }

  static Optional<JsonSchema> schema(Options options) {
    Optional<JsonSchema> schema = options.text("schema").map(JsonSchema::parse);
    if (schema.isPresent() && !isJson(options)) {
      throw new IllegalArgumentException("The option schema goes with the codec json. Remove one.");
    }
    JsonFormat format = jsonFormat(options);
    return schema.map(known -> known.with(format));
  }

  /** Sources and sinks take the same options, so that one table can be both read and written. */
  static JsonFormat jsonFormat(Options options) {
    Map<String, String> given = new HashMap<>();
    for (String name : JsonFormat.OPTIONS) {
      // With other codecs they are not asked for, so that errors do not list them.
      if (isJson(options) || options.names().contains(name)) {
        Optional<?> value =
            JsonFormat.FLAGS.contains(name) ? options.flag(name) : options.text(name);
        value.ifPresent(text -> given.put(name, text.toString()));
      }
      if (given.containsKey(name) && !isJson(options)) {
        throw new IllegalArgumentException(
            "The option " + name + " goes with JSON. Set schema or codec=json, or remove it.");
      }
    }
    return new JsonFormat(given);
  }

  /** Empty unless one of its options is set. */
  public static Optional<StreamSetup> streamSetup(Options options) {
    StreamSetup.Builder setup = StreamSetup.newBuilder();
    options.flag("createStream").ifPresent(setup::setCreate);
    options.count("replicas").ifPresent(setup::setReplicas);
    storage(options, "storage").ifPresent(setup::setStorage);
    options.bytes("streamMaxBytes").ifPresent(setup::setMaxBytes);
    options.millis("streamMaxAge").map(Times::duration).ifPresent(setup::setMaxAge);
    setup.addAllSubjects(options.list("streamSubjects"));
    return Optional.of(setup.build())
        .filter(built -> !built.equals(StreamSetup.getDefaultInstance()));
  }

  public static Optional<Storage> storage(Options options, String name) {
    return options.choice(
        name, new String[] {"file", "memory"}, Storage.STORAGE_FILE, Storage.STORAGE_MEMORY);
  }
}
