package io.natsbridge.spark.internal.query;

import java.util.Optional;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.execution.QueryExecution;
import org.apache.spark.sql.execution.SQLExecution;

/** Finds the batch query that this thread is running, which Spark does not give to a connector. */
public final class RunningQuery {
  private RunningQuery() {}

  /** Empty outside an action on a DataFrame, or if this Spark keeps its queries elsewhere. */
  public static Optional<QueryExecution> find() {
    try {
      String id = SparkContext.getOrCreate().getLocalProperty(SQLExecution.EXECUTION_ID_KEY());
      return Optional.ofNullable(id).map(Long::parseLong).map(SQLExecution::getQueryExecution);
    } catch (LinkageError e) {
      return Optional.empty();
    }
  }
}
