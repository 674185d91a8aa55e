package io.natsbridge.spark.internal.read;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.SupportsPushDownFilters;
import org.apache.spark.sql.connector.read.SupportsPushDownRequiredColumns;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;

/** Collects the columns and conditions that Spark pushes into a batch scan. */
public final class BridgeScanBuilder
    implements SupportsPushDownRequiredColumns, SupportsPushDownFilters {
  private final ReadPlan plan;
  private final Conditions conditions;
  private final List<Filter> pushed = new ArrayList<>();
  private final List<Filter> all = new ArrayList<>();
  private StructType columns;

  /** {@code columns} are some of the plan's. */
  public BridgeScanBuilder(ReadPlan plan, StructType columns) {
    this.plan = plan;
    this.columns = columns;
    conditions = new Conditions(plan.isBucket());
  }

  @Override
  public void pruneColumns(StructType required) {
    columns = required;
  }

  /** The bridge treats conditions as hints, so Spark applies every one again. */
  @Override
  public Filter[] pushFilters(Filter[] filters) {
    Arrays.stream(filters).filter(conditions::add).forEach(pushed::add);
    all.addAll(Arrays.asList(filters));
    return filters;
  }

  @Override
  public Filter[] pushedFilters() {
    return pushed.toArray(new Filter[0]);
  }

  @Override
  public Scan build() {
    return new BridgeScan(plan.pushDown(columns, conditions.narrowing(), all), pushed);
  }
}
