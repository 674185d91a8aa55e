package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.Text;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.IntStream;
import org.apache.spark.sql.catalyst.expressions.RowOrdering;
import org.apache.spark.sql.connector.distributions.Distribution;
import org.apache.spark.sql.connector.distributions.Distributions;
import org.apache.spark.sql.connector.expressions.Expression;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.SortDirection;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.types.StructType;

/**
 * A bucket keeps the last row that is written for a key. So all of a key's rows go to one task,
 * sorted by a column that gives their order.
 */
public final class KeyOrder {
  private final int key;

  /** -1 if the rows have no such column. */
  private final int order;

  private KeyOrder(int key, int order) {
    this.key = key;
    this.order = order;
  }

  /** Null if the option {@code orderBy} is "none". */
  public static KeyOrder of(Columns columns, Optional<String> orderBy, List<String> warnings) {
    if (orderBy.filter("none"::equalsIgnoreCase).isPresent()) {
      return null;
    }
    List<String> names =
        orderBy.isPresent()
            ? Collections.singletonList(orderBy.get().toLowerCase(Locale.ROOT))
            : Arrays.asList("sequence", "revision");
    int order =
        names.stream()
            .mapToInt(columns::find)
            .filter(index -> index >= 0 && RowOrdering.isOrderable(columns.field(index).dataType()))
            .findFirst()
            .orElse(-1);
    if (order < 0 && orderBy.isPresent()) {
      throw new IllegalArgumentException(
          "Option orderBy is "
              + Text.quote(orderBy.get())
              + ", but the rows have no such column that Spark can sort. They have "
              + columns
              + ". Name one of those, or none.");
    }
    if (order < 0) {
      warnings.add(
          "The rows for the bucket have no order, so a key that has several may end with an older"
              + " value. Keep their sequence or revision column, or set orderBy to another column."
              + " If each key comes once in a batch, set orderBy to none.");
    }
    return new KeyOrder(columns.find("key"), order);
  }

  /** {@code query} has the columns under the names that the query gave them, in the same order. */
  Distribution distribution(StructType query) {
    return canName(query, key)
        ? Distributions.clustered(new Expression[] {reference(query, key)})
        : Distributions.unspecified();
  }

  SortOrder[] ordering(StructType query) {
    return IntStream.of(order)
        .filter(index -> index >= 0 && canName(query, index))
        .mapToObj(index -> Expressions.sort(reference(query, index), SortDirection.ASCENDING))
        .toArray(SortOrder[]::new);
  }

  /** An insert by position may have two columns of one name, as in {@code SELECT 'a', 'a'}. */
  private static boolean canName(StructType query, int index) {
    List<String> names = Columns.lowerNames(query);
    return Collections.frequency(names, names.get(index)) == 1;
  }

  private static Expression reference(StructType query, int index) {
    return Expressions.column("`" + query.fieldNames()[index].replace("`", "``") + "`");
  }
}
