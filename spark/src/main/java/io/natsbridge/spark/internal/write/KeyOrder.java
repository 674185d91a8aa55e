package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.Text;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.expressions.RowOrdering;
import org.apache.spark.sql.connector.distributions.Distribution;
import org.apache.spark.sql.connector.distributions.Distributions;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.SortDirection;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.types.NumericType;
import org.apache.spark.sql.types.StructType;

/**
 * A bucket keeps the last row that is written for a key. So all of a key's rows go to one task,
 * sorted by the option orderBy, or else as the job sorted them, or else by their sequence.
 */
public final class KeyOrder {
  private static final String NO_ORDER =
      "The rows for the bucket have no order that holds across tasks, so a key that has several may"
          + " end with an older value. Write a sequence or revision column, or the column that"
          + " orders them with the option orderBy. If each key comes once in a batch, or the job"
          + " keeps each key's rows in order in one partition, set orderBy to none.";

  private final int key;

  /** The column that the option names, and the one to use otherwise. Either may be -1. */
  private final int chosen;

  private final int usual;

  /** What a write asks of Spark. */
  static final class Request {
    static final Request NONE = new Request(Distributions.unspecified());

    final Distribution distribution;
    final SortOrder[] ordering;

    private Request(Distribution distribution, SortOrder... ordering) {
      this.distribution = distribution;
      this.ordering = ordering;
    }
  }

  private KeyOrder(int key, int chosen, int usual) {
    this.key = key;
    this.chosen = chosen;
    this.usual = usual;
  }

  /** Null if the option {@code orderBy} is "none". */
  public static KeyOrder of(StructType fields, Optional<String> orderBy) {
    if (orderBy.filter("none"::equalsIgnoreCase).isPresent()) {
      return null;
    }
    Columns columns = new Columns(fields);
    int chosen = orderBy.map(name -> columns.find(name.toLowerCase(Locale.ROOT))).orElse(-1);
    if (orderBy.isPresent()
        && (chosen < 0 || !RowOrdering.isOrderable(columns.field(chosen).dataType()))) {
      throw new IllegalArgumentException(
          "Option orderBy is "
              + Text.quote(orderBy.get())
              + ", but the rows have no such column that Spark can sort. They have "
              + columns
              + ". Name one of those, or none.");
    }
    int usual =
        Stream.of("sequence", "revision")
            .filter(name -> isUnique(fields, name))
            .mapToInt(columns::find)
            .filter(index -> columns.field(index).dataType() instanceof NumericType)
            .findFirst()
            .orElse(-1);
    return new KeyOrder(columns.find("key"), chosen, usual);
  }

  /** {@code query} has the columns under the names that the query gave them, in the same order. */
  Request request(StructType query, List<String> warnings) {
    Optional<JobSort> sort = chosen < 0 ? JobSort.ofRunningWrite() : Optional.empty();
    List<SortOrder> own = sort.map(found -> found.columns).orElse(Collections.emptyList());
    // The sequence breaks the ties of a job's sort, and must not replace one that cannot be
    // repeated.
    int last = sort.isPresent() && own.isEmpty() ? -1 : chosen < 0 ? usual : chosen;
    SortOrder[] ordering =
        Stream.concat(own.stream(), ascending(query, last)).toArray(SortOrder[]::new);
    // An insert by position may have two columns of one name, as in SELECT 'a', 'a'.
    String name = query.fieldNames()[key];
    if (ordering.length == 0 || !isUnique(query, name)) {
      warnings.add(NO_ORDER);
    }
    // A shuffle would remove a sort within partitions, and nothing here can restore this one.
    boolean fragile = ordering.length == 0 && sort.isPresent() && !sort.get().global;
    return fragile || !isUnique(query, name)
        ? Request.NONE
        : new Request(Distributions.clustered(new Expression[] {reference(name)}), ordering);
  }

  static Expression reference(String column) {
    return Expressions.column("`" + column.replace("`", "``") + "`");
  }

  static boolean isUnique(StructType fields, String name) {
    return Collections.frequency(Columns.lowerNames(fields), name.toLowerCase(Locale.ROOT)) == 1;
  }

  private static Stream<SortOrder> ascending(StructType query, int column) {
    return column < 0 || !isUnique(query, query.fieldNames()[column])
        ? Stream.empty()
        : Stream.of(
            Expressions.sort(reference(query.fieldNames()[column]), SortDirection.ASCENDING));
  }
}
