package io.natsbridge.spark.internal.json;

import io.natsbridge.spark.internal.client.Text;
import java.io.Serializable;
import java.time.ZoneOffset;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.apache.spark.api.python.PythonUtils;
import org.apache.spark.sql.catalyst.json.JSONOptions;
import org.apache.spark.sql.catalyst.util.DateTimeUtils;
import org.apache.spark.sql.catalyst.util.TimestampFormatter$;
import org.apache.spark.sql.internal.SQLConf;

/** The options that are passed on to Spark's JSON parser and writer, and the session's zone. */
public final class JsonFormat implements Serializable {
  private static final long serialVersionUID = 1L;

  /** The options that are true or false. */
  public static final List<String> FLAGS =
      Arrays.asList(
          "allowBackslashEscapingAnyCharacter",
          "allowComments",
          "allowNonNumericNumbers",
          "allowNumericLeadingZeros",
          "allowSingleQuotes",
          "allowUnquotedControlChars",
          "allowUnquotedFieldNames",
          "enableDateTimeParsingFallback",
          "ignoreNullFields",
          "writeNonAsciiCharacterAsCodePoint");

  private static final List<String> PATTERNS =
      Arrays.asList("dateFormat", "timeFormat", "timestampFormat", "timestampNTZFormat");

  /** Spark's other JSON options are about files, or about inferring a schema. */
  public static final List<String> OPTIONS =
      Stream.of(FLAGS, PATTERNS, Arrays.asList("locale", "timeZone"))
          .flatMap(List::stream)
          .collect(Collectors.toList());

  /** Spark's own default for writing stops at milliseconds. */
  private static final String TIME = "yyyy-MM-dd'T'HH:mm:ss.SSSSSS";

  private final Map<String, String> given;
  private final String zone = SQLConf.get().sessionLocalTimeZone();

  /** The names are spelt as in {@link #OPTIONS}. */
  public JsonFormat(Map<String, String> given) {
    this.given = new HashMap<>(given);
    check(false);
  }

  JSONOptions forReading() {
    check(true);
    return toSpark(given);
  }

  JSONOptions forWriting() {
    Map<String, String> all = new HashMap<>(given);
    all.putIfAbsent("timestampFormat", TIME + "XXXXX");
    all.putIfAbsent("timestampNTZFormat", TIME);
    return toSpark(all);
  }

  /** Spark's parser compiles a pattern on first use, so a bad one would pass for bad payloads. */
  private void check(boolean parsing) {
    given.forEach(
        (name, value) -> {
          try {
            if (PATTERNS.contains(name)) {
              TimestampFormatter$.MODULE$.apply(value, ZoneOffset.UTC, parsing);
            } else if (name.equals("timeZone")) {
              DateTimeUtils.getZoneId(value);
            }
          } catch (RuntimeException e) {
            throw new IllegalArgumentException(
                String.format(
                    "Option %s is %s, which Spark cannot use: %s. Write it as for from_json.",
                    name, Text.quote(value), JsonReader.causeOf(e)),
                e);
          }
        });
  }

  /**
   * Scala's own ways to make a map differ between its versions, and this one of Spark's does not.
   */
  private JSONOptions toSpark(Map<String, String> options) {
    return new JSONOptions(PythonUtils.toScalaMap(options), zone, "");
  }
}
