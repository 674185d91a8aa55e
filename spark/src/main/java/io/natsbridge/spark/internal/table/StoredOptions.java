package io.natsbridge.spark.internal.table;

import io.natsbridge.spark.internal.client.DeclaredOption;
import io.natsbridge.spark.internal.client.SecretText;
import io.natsbridge.spark.internal.client.Text;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.apache.spark.sql.connector.catalog.TableCatalog;

/** The options that belong to a table, which serve both its reads and its writes. */
public final class StoredOptions {
  private static final Pattern SECRET = Pattern.compile("(?i).*(password|token)");
  private static final Pattern SECRET_FILE =
      Pattern.compile("(?i).*(creds|nkey|tlskey|tlscert|file)");

  /** What SHOW CREATE TABLE and DESCRIBE may print. */
  final Map<String, String> shown;

  private final Map<String, String> options = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);

  StoredOptions(Map<String, String> options, Map<String, String> shown) {
    this.options.putAll(options);
    this.shown = shown;
  }

  /**
   * Spark 4 passes a table's properties: its provider and owner, and its options, each after a
   * prefix.
   */
  public static boolean areIn(Map<String, String> properties) {
    return properties.keySet().stream()
            .anyMatch(name -> name.startsWith(TableCatalog.OPTION_PREFIX))
        || properties.containsKey(TableCatalog.PROP_PROVIDER)
            && properties.containsKey(TableCatalog.PROP_OWNER);
  }

  public static StoredOptions of(Map<String, String> properties) {
    Map<String, String> options = new HashMap<>();
    Map<String, String> shown = new HashMap<>();
    shown.put(TableCatalog.PROP_PROVIDER, "nats-bridge");
    properties.forEach(
        (key, value) -> {
          if (key.startsWith(TableCatalog.OPTION_PREFIX)) {
            String name = key.substring(TableCatalog.OPTION_PREFIX.length());
            refuseSecretText(name, value);
            options.put(name, value);
            shown.put(key, SECRET.matcher(name).matches() ? "*********(redacted)" : value);
          }
        });
    // Spark 3.5 gives a managed table a path.
    if (options.keySet().stream().allMatch("path"::equals)) {
      throw new IllegalArgumentException(
          "The table has no options to say where its messages are, and saveAsTable stores none."
              + " Write with save(), or use CREATE TABLE … USING `nats-bridge` OPTIONS (stream"
              + " '…').");
    }
    return new StoredOptions(options, shown);
  }

  /** Without the options that only a sink has. */
  public Map<String, String> forReading() {
    return without(
        DeclaredOption.all()
            .map(option -> option.name)
            .filter(
                name ->
                    DeclaredOption.all()
                        .noneMatch(row -> row.name.equals(name) && row.uses.contains("source")))
            .toArray(String[]::new));
  }

  /** A table's subjects are filters. A copy into a stream should not have a header purge it. */
  Map<String, String> forWriting() {
    Map<String, String> writing = without("subjects");
    if (!isBucket()) {
      writing.putIfAbsent("controlHeaders", "drop");
    }
    return writing;
  }

  boolean isBucket() {
    return options.containsKey("bucket");
  }

  private Map<String, String> without(String... names) {
    Map<String, String> rest = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    rest.putAll(options);
    Arrays.stream(names).forEach(rest::remove);
    return rest;
  }

  private static void refuseSecretText(String name, String value) {
    boolean publicText =
        name.toLowerCase(Locale.ROOT).endsWith("cert") && !SecretText.holdsPrivateKey(value);
    if (SECRET_FILE.matcher(name).matches() && SecretText.isText(value) && !publicText) {
      throw new IllegalArgumentException(
          "Option "
              + Text.quote(name)
              + " of the table holds a secret's text, which Spark would store and show. Give a"
              + " file's path.");
    }
  }
}
