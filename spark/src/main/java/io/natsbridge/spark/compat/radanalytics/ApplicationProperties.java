package io.natsbridge.spark.compat.radanalytics;

import java.util.Map;

/** The properties that the sender's application added. */
public final class ApplicationProperties extends Section {
  ApplicationProperties(Map<String, Object> value) {
    super(value);
  }

  @SuppressWarnings("unchecked")
  public Map<String, Object> getValue() {
    return (Map<String, Object>) value;
  }
}
