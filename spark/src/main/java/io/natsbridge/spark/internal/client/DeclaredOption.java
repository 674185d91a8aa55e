package io.natsbridge.spark.internal.client;

import com.fasterxml.jackson.databind.ObjectMapper;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A row of the table of options, which is generated from src/options/table.ts. option.ts, beside
 * that file, explains the fields.
 */
public final class DeclaredOption {
  private static final List<DeclaredOption> ALL = load();

  public String name;
  public String type;
  public List<String> uses;
  public List<String> sets = Collections.emptyList();
  public Map<String, Integer> choices;
  public long max = Integer.MAX_VALUE;
  public boolean negated;
  public String broker;
  public String selects;
  public boolean shown;
  public String fallback;

  public static Stream<DeclaredOption> all() {
    return ALL.stream();
  }

  /** For the defaults that the connector applies. The bridge applies the others. */
  public static String defaultOf(String name) {
    return all().filter(option -> option.name.equals(name)).findFirst().get().fallback;
  }

  /** What a Source or a Sink reads or writes, without the connection and its secrets. */
  public static String nameOf(Message place) {
    return all()
        .filter(option -> option.shown)
        .flatMap(option -> place.getAllFields().keySet().stream().filter(option::fills))
        .map(place::getField)
        .map(value -> value instanceof List ? (List<?>) value : Collections.singleton(value))
        .map(items -> items.stream().map(String::valueOf).collect(Collectors.joining(",")))
        .collect(Collectors.joining(" "));
  }

  public boolean fills(FieldDescriptor field) {
    return sets.contains(field.getFullName());
  }

  private static List<DeclaredOption> load() {
    try (InputStream in = DeclaredOption.class.getResourceAsStream("/io/natsbridge/options.json")) {
      return Arrays.asList(new ObjectMapper().readValue(in, DeclaredOption[].class));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
