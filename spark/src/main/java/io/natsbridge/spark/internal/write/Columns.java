package io.natsbridge.spark.internal.write;

import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.stream.Collectors;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** The columns of the rows to write, found by name in any letter case. */
public final class Columns {
  private final StructType fields;
  private final List<String> names;

  public Columns(StructType fields) {
    this.fields = fields;
    names = lowerNames(fields);
  }

  public static List<String> lowerNames(StructType fields) {
    return Arrays.stream(fields.fieldNames())
        .map(field -> field.toLowerCase(Locale.ROOT))
        .collect(Collectors.toList());
  }

  /** -1 if there is none. */
  public int find(String name) {
    if (names.indexOf(name) != names.lastIndexOf(name)) {
      throw new IllegalArgumentException("The rows have two columns named " + name + ". Drop one.");
    }
    return names.indexOf(name);
  }

  /**
   * As {@code find}. A column of bare nulls counts as none, and any other must have one of these
   * types.
   */
  int find(String name, String... types) {
    int index = find(name);
    if (index < 0 || field(index).dataType() instanceof NullType) {
      return -1;
    }
    String type = field(index).dataType().catalogString().replaceAll(" collate \\w+", "");
    if (Arrays.stream(types).noneMatch(type::equalsIgnoreCase)) {
      throw new IllegalArgumentException(
          "Column " + field(index).name() + " is " + type + ". Cast it to " + types[0] + ".");
    }
    return index;
  }

  /** A column that must be there, with one of these types. */
  public int require(String name, String... types) {
    int index = find(name, types);
    if (index < 0) {
      throw missing(name);
    }
    return index;
  }

  IllegalArgumentException missing(String name) {
    return new IllegalArgumentException(
        "The rows have no column named " + name + ", only " + this + ". Rename or add one.");
  }

  StructField field(int index) {
    return fields.fields()[index];
  }

  @Override
  public String toString() {
    return String.join(", ", fields.fieldNames());
  }
}
