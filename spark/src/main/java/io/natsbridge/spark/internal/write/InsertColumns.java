package io.natsbridge.spark.internal.write;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * Names the columns of an insert into a table. Spark would ask for all of the table's, also those
 * that the broker fills in, so this is left to us, and Spark does not tell whether the query named
 * them.
 */
public final class InsertColumns {
  private InsertColumns() {}

  /**
   * The columns go by name if one of them has the name of another place's, and otherwise by
   * position. {@code orderBy} is the option of that name, or empty.
   */
  public static StructType named(
      StructType given, StructType table, boolean bucket, String orderBy) {
    List<String> ours = Columns.lowerNames(given);
    List<String> theirs = Columns.lowerNames(table);
    List<String> written =
        bucket ? Arrays.asList("key", "value") : Arrays.asList("subject", "value", "headers");
    List<String> known = new ArrayList<>(theirs);
    known.addAll(
        bucket
            ? Arrays.asList("headers", "sequence", orderBy.trim().toLowerCase(Locale.ROOT))
            : Arrays.asList("key", "id"));
    boolean outOfOrder =
        ours.stream()
            .anyMatch(
                name -> known.contains(name) && known.indexOf(name) != ours.lastIndexOf(name));
    boolean byName = known.containsAll(ours) || outOfOrder;
    long leading = theirs.stream().filter(written::contains).count();
    boolean fits =
        byName
            ? known.containsAll(ours)
            : ours.size() == theirs.size()
                || (ours.size() <= leading && written.containsAll(theirs.subList(0, ours.size())));
    if (!fits) {
      throw new IllegalArgumentException(
          String.format(
              "The rows have the columns %s, and the table takes %s%s. Give some of those by name,"
                  + " or the first of them in order.",
              ours, written, bucket ? ", headers and a sequence" : " and an id"));
    }
    StructType named = new StructType();
    for (int i = 0; i < ours.size(); i++) {
      StructField field = given.fields()[i];
      named = named.add(byName ? ours.get(i) : theirs.get(i), field.dataType());
    }
    return named;
  }
}
