package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.query.RunningQuery;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.Attribute;
import org.apache.spark.sql.catalyst.expressions.NullsFirst$;
import org.apache.spark.sql.catalyst.plans.logical.AppendData;
import org.apache.spark.sql.catalyst.plans.logical.LogicalPlan;
import org.apache.spark.sql.catalyst.plans.logical.Repartition;
import org.apache.spark.sql.catalyst.plans.logical.Sort;
import org.apache.spark.sql.catalyst.trees.UnaryLike;
import org.apache.spark.sql.connector.expressions.Expressions;
import org.apache.spark.sql.connector.expressions.NullOrdering;
import org.apache.spark.sql.connector.expressions.SortDirection;
import org.apache.spark.sql.connector.expressions.SortOrder;

/**
 * The sort that a batch job gave its rows before it wrote them. Spark discards it for a sink that
 * asks for a shuffle or an order of its own, so the sink has to ask for the same.
 */
final class JobSort {
  private static final String KEEPS_ORDER =
      "Project|Filter|Generate|SubqueryAlias|View|ResolvedHint|GlobalLimit|LocalLimit";

  /** It orders all the rows, and not only each partition's. */
  final boolean global;

  /** Empty unless the job sorts only by columns that it also writes. */
  final List<SortOrder> columns = new ArrayList<>();

  private JobSort(Sort sort, LogicalPlan query) throws ReflectiveOperationException {
    global = sort.global();
    // This method returns another type in each version of Scala.
    Object keys = Sort.class.getMethod("order").invoke(sort);
    for (scala.collection.Iterator<?> each = ((scala.collection.Iterable<?>) keys).iterator();
        each.hasNext(); ) {
      org.apache.spark.sql.catalyst.expressions.SortOrder key =
          (org.apache.spark.sql.catalyst.expressions.SortOrder) each.next();
      Attribute column = key.child() instanceof Attribute ? (Attribute) key.child() : null;
      if (column == null
          || !query.outputSet().contains(column)
          || !KeyOrder.isUnique(query.schema(), column.name())) {
        columns.clear();
        return;
      }
      columns.add(
          Expressions.sort(
              KeyOrder.reference(column.name()),
              key.isAscending() ? SortDirection.ASCENDING : SortDirection.DESCENDING,
              key.nullOrdering() == NullsFirst$.MODULE$
                  ? NullOrdering.NULLS_FIRST
                  : NullOrdering.NULLS_LAST));
    }
  }

  static Optional<JobSort> ofRunningWrite() {
    try {
      LogicalPlan write = RunningQuery.find().map(running -> running.analyzed()).orElse(null);
      LogicalPlan query = write instanceof AppendData ? ((AppendData) write).query() : null;
      LogicalPlan step = query;
      while (step != null && keepsOrder(step)) {
        step = (LogicalPlan) ((UnaryLike<?>) step).child();
      }
      return step instanceof Sort ? Optional.of(new JobSort((Sort) step, query)) : Optional.empty();
    } catch (ReflectiveOperationException | LinkageError e) {
      return Optional.empty();
    }
  }

  private static boolean keepsOrder(LogicalPlan step) {
    return step instanceof Repartition
        ? !((Repartition) step).shuffle()
        : step.nodeName().matches(KEEPS_ORDER);
  }
}
