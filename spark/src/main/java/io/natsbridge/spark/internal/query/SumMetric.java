package io.natsbridge.spark.internal.query;

import org.apache.spark.sql.connector.metric.CustomSumMetric;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;

/** A SQL metric. */
public final class SumMetric extends CustomSumMetric {
  private final String name;
  private final String description;

  /** Spark makes one from the name of this class, and uses it only to add up the tasks' values. */
  public SumMetric() {
    this("", "");
  }

  public SumMetric(String name, String description) {
    this.name = name;
    this.description = description;
  }

  @Override
  public String name() {
    return name;
  }

  @Override
  public String description() {
    return description;
  }

  public CustomTaskMetric of(long value) {
    return new CustomTaskMetric() {
      @Override
      public String name() {
        return name;
      }

      @Override
      public long value() {
        return value;
      }
    };
  }
}
