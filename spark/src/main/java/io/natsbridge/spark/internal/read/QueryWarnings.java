package io.natsbridge.spark.internal.read;

import java.util.LinkedHashMap;
import java.util.Map;
import org.apache.spark.TaskContext;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Logs a warning once for each query on an executor, however many of its tasks are given it. */
final class QueryWarnings {
  private static final Logger LOG = LoggerFactory.getLogger(QueryWarnings.class);
  private static final int MAX_REMEMBERED = 1000;

  /** Widest first: each micro-batch is an execution, and one execution may start others. */
  private static final String[] QUERY_PROPERTIES = {
    "sql.streaming.queryId", "spark.sql.execution.root.id", "spark.sql.execution.id"
  };

  /** In the order of last use, so that a query which runs for long is not forgotten. */
  private static final Map<String, Boolean> LOGGED = new LinkedHashMap<>(16, 0.75f, true);

  private QueryWarnings() {}

  static synchronized void logOnce(String warning) {
    TaskContext task = TaskContext.get();
    if (task == null || LOGGED.put(queryOf(task) + " " + warning, true) == null) {
      LOG.warn(warning);
    }
    if (LOGGED.size() > MAX_REMEMBERED) {
      LOGGED.remove(LOGGED.keySet().iterator().next());
    }
  }

  private static String queryOf(TaskContext task) {
    for (String property : QUERY_PROPERTIES) {
      String id = task.getLocalProperty(property);
      if (id != null) {
        return id;
      }
    }
    return "stage " + task.stageId();
  }
}
