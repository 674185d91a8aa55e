package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.Publisher;
import io.natsbridge.spark.internal.query.SumMetric;
import java.io.Serializable;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import org.apache.spark.SparkContext;
import org.apache.spark.TaskContext;
import org.apache.spark.executor.TaskMetrics;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.execution.metric.SQLMetric;
import org.apache.spark.util.CollectionAccumulator;
import org.apache.spark.util.LongAccumulator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * What the broker confirmed to a sink's tasks. It comes back in Spark's own accumulators, because a
 * driver cannot load a result of our class when Spark Connect has the jar as an artifact.
 */
public final class WriteMetrics implements Serializable {
  private static final long serialVersionUID = 1L;
  private static final Logger LOG = LoggerFactory.getLogger(WriteMetrics.class);

  /** Messages confirmed, with the duplicates. */
  private static final SumMetric PUBLISHED =
      new SumMetric("publishedMessages", "messages confirmed by the broker");

  /** Messages whose id the stream already had. */
  private static final SumMetric DUPLICATES =
      new SumMetric("duplicateMessages", "messages dropped as duplicates");

  private final LongAccumulator published = SparkContext.getOrCreate().longAccumulator();
  private final LongAccumulator duplicates = SparkContext.getOrCreate().longAccumulator();
  private final CollectionAccumulator<String> warnings =
      SparkContext.getOrCreate().collectionAccumulator();
  private final transient Set<String> logged = new HashSet<>();
  private transient long warnedOf;

  static CustomMetric[] supported() {
    return new CustomMetric[] {PUBLISHED, DUPLICATES};
  }

  static CustomTaskMetric[] of(Publisher publisher) {
    return new CustomTaskMetric[] {
      PUBLISHED.of(publisher.published()), DUPLICATES.of(publisher.duplicates())
    };
  }

  /** Since the query started, for its progress reports. */
  public Map<String, String> totals() {
    Map<String, String> totals = new HashMap<>();
    totals.put(PUBLISHED.name(), Long.toString(published.sum()));
    totals.put(DUPLICATES.name(), Long.toString(duplicates.sum()));
    return totals;
  }

  /** On an executor, once all of a task's messages are confirmed. */
  void add(Publisher publisher) {
    published.add(publisher.published());
    duplicates.add(publisher.duplicates());
    publisher.warnings().forEach(warnings::add);
    correct(PUBLISHED, publisher.published());
    correct(DUPLICATES, publisher.duplicates());
  }

  /** On the driver, after each write. */
  synchronized void logWarnings() {
    warnings.value().stream().filter(logged::add).forEach(LOG::warn);
    warnings.reset();
    long total = duplicates.sum();
    if (total > warnedOf) {
      LOG.warn(
          "{} rows were not stored, because the stream already had a message with the same id. That"
              + " is as it should be after a retry. If the column id is not unique to each message,"
              + " set idColumn to another column, or to none.",
          total - warnedOf);
    }
    warnedOf = total;
  }

  /**
   * Spark reads a writer's metrics before its commit, when the last batches are not confirmed yet.
   * The method that gives the task's metrics returns another type in each version of Scala.
   */
  private static void correct(SumMetric metric, long value) {
    try {
      Object all =
          TaskMetrics.class.getMethod("accumulators").invoke(TaskContext.get().taskMetrics());
      scala.collection.Iterator<?> each = ((scala.collection.Iterable<?>) all).iterator();
      while (each.hasNext()) {
        Object found = each.next();
        if (found instanceof SQLMetric
            && ((SQLMetric) found).name().contains(metric.description())) {
          ((SQLMetric) found).set(value);
        }
      }
    } catch (ReflectiveOperationException | LinkageError e) {
      LOG.warn("The SQL metric {} may be too low on this Spark: {}", metric.name(), e.toString());
    }
  }
}
