package io.natsbridge.spark.internal.client;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;

/** Reads and shows text that users typed. A test holds its durations and sizes to quantity.ts. */
public final class Text {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final Pattern QUANTITY = Pattern.compile("(\\d+(?:\\.\\d+)?) *([a-z]*) *");
  private static final String[] TIME_UNITS = {
    "ms|millis|milliseconds?",
    "s|secs?|seconds?",
    "m|mins?|minutes?",
    "h|hrs?|hours?",
    "d|days?",
    "w|weeks?"
  };
  private static final long[] UNIT_MS = {1, 1000, 60_000, 3_600_000, 86_400_000, 604_800_000};

  private Text() {}

  /** Escaped, so that it stays on one line and cannot drive a terminal. */
  public static String quote(String text) {
    // JSON leaves the control characters from U+007F to U+009F as they are.
    StringBuilder quoted = new StringBuilder();
    for (char unit : JsonNodeFactory.instance.textNode(text).toString().toCharArray()) {
      if (Character.isISOControl(unit)) {
        quoted.append(String.format("\\u%04x", (int) unit));
      } else {
        quoted.append(unit);
      }
    }
    return quoted.toString();
  }

  /** A missing node if the text is no JSON. */
  public static JsonNode json(String text) {
    try {
      return JSON.readTree(text);
    } catch (IOException e) {
      return JSON.missingNode();
    }
  }

  /** Splits on commas, ignoring spaces around items and empty items. */
  public static List<String> list(String text) {
    return Arrays.stream(text.split(","))
        .map(String::trim)
        .filter(item -> !item.isEmpty())
        .collect(Collectors.toList());
  }

  /** With brackets around an IPv6 address. */
  public static String hostAndPort(String host, long port) {
    return (host.matches("[0-9a-fA-F]*:[0-9a-fA-F:.]*") ? "[" + host + "]" : host) + ":" + port;
  }

  /**
   * Twelve hex digits for a name. Servers store durables under such names, so this must never
   * change.
   */
  public static String digest(String text) {
    return UUID.nameUUIDFromBytes(text.getBytes(StandardCharsets.UTF_8)).toString().substring(24);
  }

  /** Milliseconds in "30s" or "1h30m". */
  public static long millis(String text) {
    if (text.trim().equals("0")) {
      return 0;
    }
    Matcher part = QUANTITY.matcher(text.trim().toLowerCase(Locale.ROOT));
    double total = 0;
    do {
      int unit = part.lookingAt() ? timeUnit(part.group(2)) : -1;
      if (unit < 0) {
        throw new IllegalArgumentException("a duration with a unit, as in 500ms, 30s or 5m");
      }
      total += Double.parseDouble(part.group(1)) * UNIT_MS[unit];
      part.region(part.end(), part.regionEnd());
    } while (part.regionStart() < part.regionEnd());
    return Math.round(total);
  }

  /** Bytes in "4096", "10MiB" or "10m". As elsewhere in Spark, every unit is a power of 1,024. */
  public static long bytes(String text) {
    Matcher size = QUANTITY.matcher(text.trim().toLowerCase(Locale.ROOT));
    if (size.matches() && size.group(2).matches("b?|[kmgt](i|b|ib)?")) {
      int power = size.group(2).isEmpty() ? 0 : "bkmgt".indexOf(size.group(2).charAt(0));
      long bytes = (long) (Double.parseDouble(size.group(1)) * Math.pow(1024, power));
      if (bytes > 0) {
        return bytes;
      }
    }
    throw new IllegalArgumentException("a size, as in 4096, 512KiB or 10MiB");
  }

  private static int timeUnit(String spelling) {
    for (int i = 0; i < TIME_UNITS.length; i++) {
      if (spelling.matches(TIME_UNITS[i])) {
        return i;
      }
    }
    return -1;
  }
}
