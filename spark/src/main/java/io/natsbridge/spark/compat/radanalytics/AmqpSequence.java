package io.natsbridge.spark.compat.radanalytics;

import java.util.List;

/** A body of values. Several sequence sections are joined into one. */
public final class AmqpSequence extends Section {
  AmqpSequence(List<Object> value) {
    super(value);
  }

  @SuppressWarnings("unchecked")
  public List<Object> getValue() {
    return (List<Object>) value;
  }
}
