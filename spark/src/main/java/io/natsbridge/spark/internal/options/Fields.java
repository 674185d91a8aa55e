package io.natsbridge.spark.internal.options;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.natsbridge.spark.internal.client.DeclaredOption;
import io.natsbridge.spark.internal.client.Times;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Collectors;

/** Puts a query's options into the fields of a request, as the table of options says. */
public final class Fields {
  private Fields() {}

  /**
   * Sets every field, at any depth, that an option of a "source" or a "sink" stands for. The
   * options of other brokers are never asked for, so they count as mistakes.
   */
  public static <B extends Message.Builder> B fill(B message, Options options, String use) {
    String broker = brokerOf(options);
    return fill(
        message,
        options,
        row -> row.uses.contains(use) && (row.broker == null || row.broker.equals(broker)));
  }

  /** The same, for some options only. */
  public static <B extends Message.Builder> B fillFrom(
      B message, Options options, String... names) {
    return fill(message, options, row -> Arrays.asList(names).contains(row.name));
  }

  /** It asks only for an option that is there, so that a sink does not list a source's. */
  static String brokerOf(Options options) {
    return DeclaredOption.all()
        .filter(row -> row.selects != null && options.names().contains(row.name))
        .filter(row -> options.text(row.name).isPresent())
        .map(row -> row.selects)
        .findFirst()
        .orElse("nats");
  }

  private static <B extends Message.Builder> B fill(
      B message, Options options, Predicate<DeclaredOption> wanted) {
    setFields(message, options, DeclaredOption.all().filter(wanted).collect(Collectors.toList()));
    return message;
  }

  /** Returns whether any option was given. */
  private static boolean setFields(
      Message.Builder message, Options options, List<DeclaredOption> rows) {
    Map<Object, String> setBy = new HashMap<>();
    boolean anyPart = false;
    for (FieldDescriptor field : message.getDescriptorForType().getFields()) {
      if (field.getType() == FieldDescriptor.Type.MESSAGE && !field.isRepeated()) {
        Message.Builder part = ((Message) message.getField(field)).toBuilder();
        if (setFields(part, options, rows)) {
          message.setField(field, part.build());
          anyPart = true;
        }
      }
      for (DeclaredOption row : rows) {
        Optional<?> value = row.fills(field) ? valueOf(options, row, field) : Optional.empty();
        if (value.isPresent()) {
          Object place = field.getContainingOneof() == null ? field : field.getContainingOneof();
          String earlier = setBy.put(place, row.name);
          if (earlier != null) {
            throw new IllegalArgumentException(
                "Set " + earlier + " or " + row.name + ", not both.");
          }
          message.setField(field, value.get());
        }
      }
    }
    return anyPart || !setBy.isEmpty();
  }

  /** Empty for a value that sets nothing, such as a flag that is off. */
  private static Optional<?> valueOf(Options options, DeclaredOption row, FieldDescriptor field) {
    String name = row.name;
    switch (row.type) {
      case "exact":
        return options.raw(name);
      case "file":
        return options.file(name);
      case "list":
        return Optional.of(options.list(name)).filter(items -> !items.isEmpty());
      case "flag":
        return options.flag(name).map(on -> on != row.negated).filter(set -> set);
      case "count":
        return options.count(name, 1, row.max).map(count -> integer(count, field));
      case "size":
        return options.bytes(name).map(bytes -> integer(bytes, field));
      case "duration":
        return options.millis(name).map(Times::duration);
      case "choice":
        return options
            .choice(
                name,
                row.choices.keySet().toArray(new String[0]),
                row.choices.values().toArray(new Integer[0]))
            .map(field.getEnumType()::findValueByNumber);
      default:
        return options.text(name).map(text -> field.isRepeated() ? Arrays.asList(text) : text);
    }
  }

  private static Object integer(long value, FieldDescriptor field) {
    if (field.getJavaType() == FieldDescriptor.JavaType.LONG) {
      return value;
    }
    return Math.toIntExact(value);
  }
}
