package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.write.Columns;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;

/**
 * Tells for which generation of the connector a job was written, since both have one format name.
 */
final class Generation {
  private static final String OPTION = "nats.generation";

  /** Beside the pull options, only the second generation's sink takes these. */
  private static final List<String> SECOND_ONLY =
      Arrays.asList("nats.stream.subject", "controlHeaders", "mode");

  private Generation() {}

  static boolean isSecondSource(Options options) {
    return stated(options).orElseGet(() -> hasPullOption(options));
  }

  static boolean isSecondSink(Options options, StructType columns) {
    return stated(options).orElseGet(() -> looksLikeSecondSink(options, columns));
  }

  private static Optional<Boolean> stated(Options options) {
    return options.choice(OPTION, new String[] {"1", "2"}, false, true);
  }

  /**
   * The first generation takes three leading strings, and the second a subject and binary data by
   * name. Rows may have both, and a wrong guess would publish the wrong column.
   */
  private static boolean looksLikeSecondSink(Options options, StructType columns) {
    if (!PositionalColumns.fit(columns) || isSet(options, ConnectionOptions.CREDENTIAL_FILE)) {
      return new Columns(columns).find("data") >= 0;
    }
    if (!isSet(options, DurableOptions.STREAM)
        || !has(columns, "subject", StringType.class)
        || !has(columns, "data", BinaryType.class)) {
      return false;
    }
    if (hasPullOption(options) || SECOND_ONLY.stream().anyMatch(name -> isSet(options, name))) {
      return true;
    }
    if (hasFirstSourcesOption(options)
        || Stream.of("dateTime", "content", "headers")
            .anyMatch(name -> has(columns, name, StringType.class))) {
      return false;
    }
    throw new IllegalArgumentException(
        "The rows, "
            + columns.catalogString()
            + ", suit the sinks of both generations of the NATS Spark connector. Set "
            + OPTION
            + " to 1 to publish the third column on core NATS, or to 2 to publish data to the"
            + " stream.");
  }

  private static boolean hasPullOption(Options options) {
    return options.names().stream().anyMatch(PullOptions::isPull);
  }

  /** Jobs often pass one map of options to their source and their sink. */
  private static boolean hasFirstSourcesOption(Options options) {
    return DurableOptions.NAMES.stream()
        .anyMatch(name -> !name.equals(DurableOptions.STREAM) && isSet(options, name));
  }

  private static boolean isSet(Options options, String name) {
    return options.text(name).isPresent();
  }

  private static boolean has(StructType columns, String name, Class<?> type) {
    return Arrays.stream(columns.fields())
        .anyMatch(
            field -> field.name().equalsIgnoreCase(name) && type.isInstance(field.dataType()));
  }
}
