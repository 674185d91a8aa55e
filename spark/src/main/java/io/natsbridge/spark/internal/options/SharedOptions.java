package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.json.JsonFormat;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.v1.Codec;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.types.DataType;

/** The options that sources and sinks have in common. */
public final class SharedOptions {
  private SharedOptions() {}

  static Endpoint endpoint(Options options) {
    String broker = Fields.brokerOf(options);
    Optional<String> url = options.text(broker + "Url");
    if (url.orElse("").contains("@")) {
      // Spark hides an option in plans by its name, and "password" is a name that it knows.
      throw new IllegalArgumentException(
          String.format(
              "Option %1$sUrl has credentials, which plans would show. Use %1$sUser and"
                  + " %1$sPassword.",
              broker));
    }
    return endpoint(options, Endpoint.DEFAULT_RETRY_TIMEOUT_MS, url.isPresent());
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

  static Codec.Builder codec(Options options, String use) {
    Codec.Builder codec = Codec.newBuilder();
    options.text("schema").ifPresent(unused -> codec.setText("json"));
    return Fields.fill(codec, options, use);
  }

  static boolean isJson(Options options) {
    return codec(options, "sink").getText().equalsIgnoreCase("json");
  }

  static Optional<JsonSchema> schema(Options options) {
    Optional<DataType> schema = options.text("schema").map(JsonSchema::parse);
    if (schema.isPresent() && !isJson(options)) {
      throw new IllegalArgumentException("The option schema goes with the codec json. Remove one.");
    }
    JsonFormat format = jsonFormat(options);
    return schema.map(type -> new JsonSchema(type, format));
  }

  /** Sources and sinks take the same options, so that one table can be both read and written. */
  static JsonFormat jsonFormat(Options options) {
    Map<String, String> given = new HashMap<>();
    boolean json = isJson(options);
    for (String name : JsonFormat.OPTIONS) {
      // With other codecs they are not asked for, so that errors do not list them.
      if (json || options.names().contains(name)) {
        Optional<?> value =
            JsonFormat.FLAGS.contains(name) ? options.flag(name) : options.text(name);
        value.ifPresent(text -> given.put(name, text.toString()));
      }
      if (given.containsKey(name) && !json) {
        throw new IllegalArgumentException(
            "The option " + name + " goes with JSON. Set schema or codec=json, or remove it.");
      }
    }
    return new JsonFormat(given);
  }
}
