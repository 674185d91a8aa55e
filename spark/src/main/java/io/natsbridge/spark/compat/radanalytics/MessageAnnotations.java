package io.natsbridge.spark.compat.radanalytics;

import java.util.Map;

/** What the sender or a broker noted on a message. */
public final class MessageAnnotations extends Section {
  MessageAnnotations(Map<Symbol, Object> value) {
    super(value);
  }

  @SuppressWarnings("unchecked")
  public Map<Symbol, Object> getValue() {
    return (Map<Symbol, Object>) value;
  }
}
