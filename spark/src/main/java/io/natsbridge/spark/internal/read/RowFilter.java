package io.natsbridge.spark.internal.read;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.StructFilters;
import org.apache.spark.sql.catalyst.expressions.BoundReference;
import org.apache.spark.sql.catalyst.expressions.Expression;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;
import scala.Option;

/** A query's conditions on the columns that a message has even when its payload is malformed. */
final class RowFilter implements Serializable {
  static final RowFilter NONE = new RowFilter(new ArrayList<>(), new StructType());
  private static final long serialVersionUID = 1L;

  private final List<Expression> conditions = new ArrayList<>();

  RowFilter(List<Filter> filters, StructType columns) {
    for (Filter filter : filters) {
      Option<Expression> condition =
          StructFilters.filterToExpression(filter, name -> reference(name, columns));
      if (condition.isDefined() && !Arrays.asList(filter.references()).contains("value")) {
        conditions.add(condition.get());
      }
    }
  }

  boolean excludes(InternalRow row) {
    return conditions.stream().anyMatch(condition -> !Boolean.TRUE.equals(condition.eval(row)));
  }

  private static Option<BoundReference> reference(String name, StructType columns) {
    int index = Arrays.asList(columns.fieldNames()).indexOf(name);
    return Option.apply(
        index < 0 ? null : new BoundReference(index, columns.fields()[index].dataType(), true));
  }
}
