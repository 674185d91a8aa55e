package io.natsbridge.spark.internal.options;

import com.google.common.primitives.Longs;
import io.natsbridge.spark.internal.client.SecretText;
import io.natsbridge.spark.internal.client.Text;
import java.util.Arrays;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.regex.Pattern;
import org.apache.commons.text.similarity.LevenshteinDistance;
import org.apache.spark.sql.internal.SQLConf;

/** A query's options. It notes each name asked for, so that whatever is left over is a mistake. */
public final class Options {
  /** Spark adds these itself, or reads them from the same map. */
  private static final List<String> SPARKS_OWN =
      Arrays.asList("path", "paths", "checkpointLocation", "queryName");

  private final Map<String, String> given = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
  private final Set<String> known = new TreeSet<>(String.CASE_INSENSITIVE_ORDER);

  public Options(Map<String, String> options) {
    options.forEach((name, value) -> given.put(name.trim(), value));
  }

  public Set<String> names() {
    return given.keySet();
  }

  /** The value exactly as given, for secrets and patterns. Empty counts as not given. */
  public Optional<String> raw(String name) {
    known.add(name);
    return Optional.ofNullable(given.get(name)).filter(value -> !value.trim().isEmpty());
  }

  public Optional<String> text(String name) {
    return raw(name).map(String::trim);
  }

  public List<String> list(String name) {
    return Text.list(text(name).orElse(""));
  }

  /** The text of the file that the option names, or its value if that is such a text. */
  public Optional<String> file(String name) {
    Optional<String> value = text(name);
    if (value.filter(SecretText::isText).isPresent()) {
      hideFromPlans(name);
    }
    return value.map(given -> SecretText.read("Option " + name, given));
  }

  public Optional<Boolean> flag(String name) {
    return choice(name, new String[] {"true", "false"}, true, false);
  }

  public Optional<Long> count(String name, long min, long max) {
    return parsed(
        name,
        text -> {
          Long count = text.matches("\\d[\\d_]*") ? Longs.tryParse(text.replace("_", "")) : null;
          if (count == null || count < min || count > max) {
            throw new IllegalArgumentException("a whole number from " + min + " to " + max);
          }
          return count;
        });
  }

  public Optional<Integer> count(String name) {
    return count(name, 1, Integer.MAX_VALUE).map(Long::intValue);
  }

  public Optional<Long> millis(String name) {
    return parsed(name, Text::millis);
  }

  /** For an option whose name gives the unit of a bare number. */
  public Optional<Long> millis(String name, String unit) {
    return parsed(name, text -> Text.millis(text.matches("[\\d.]+") ? text + unit : text));
  }

  public Optional<Long> bytes(String name) {
    return parsed(name, Text::bytes);
  }

  /** The value that stands at the same place as the word given, in any letter case. */
  @SafeVarargs
  public final <T> Optional<T> choice(String name, String[] words, T... values) {
    return parsed(
        name,
        text -> {
          for (int i = 0; i < words.length; i++) {
            if (words[i].equalsIgnoreCase(text)) {
              return values[i];
            }
          }
          throw new IllegalArgumentException("one of " + String.join(", ", words));
        });
  }

  /** These are no mistake, though nothing asks for them. */
  void pass(Set<String> names) {
    names.forEach(name -> known.add(name.trim()));
  }

  /** Fails on the first option that nothing has asked for. {@code what} is "source" or "sink". */
  public void requireAllKnown(String what) {
    for (String name : given.keySet()) {
      if (!known.contains(name) && SPARKS_OWN.stream().noneMatch(name::equalsIgnoreCase)) {
        throw new IllegalArgumentException(
            "The " + what + " has no option " + Text.quote(name) + ". " + advice(name));
      }
    }
    if (given.containsKey("path") && !given.get("path").contains(":/")) {
      throw new IllegalArgumentException(
          "The " + what + " takes no path. Name a stream or subjects in its options.");
    }
  }

  /** Plans print every option whose name this setting of the session does not match. */
  private static void hideFromPlans(String name) {
    String setting = "spark.sql.redaction.options.regex";
    String hidden = SQLConf.get().getConfString(setting);
    if (!Pattern.compile(hidden).matcher(name).find()) {
      SQLConf.get().setConfString(setting, hidden + "|(?i)" + name);
    }
  }

  private String advice(String name) {
    String closest =
        Collections.min(known, Comparator.comparingInt(candidate -> distance(name, candidate)));
    return distance(name, closest) <= Math.max(2, name.length() * 2 / 5)
        ? "Did you mean " + closest + "?"
        : "It takes " + String.join(", ", known) + ".";
  }

  private static int distance(String a, String b) {
    return LevenshteinDistance.getDefaultInstance()
        .apply(a.toLowerCase(Locale.ROOT), b.toLowerCase(Locale.ROOT));
  }

  private <T> Optional<T> parsed(String name, Function<String, T> parse) {
    Optional<String> text = text(name);
    try {
      return text.map(parse);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(
          "Option "
              + name
              + " is "
              + Text.quote(text.get())
              + ". It must be "
              + e.getMessage()
              + ".");
    }
  }
}
