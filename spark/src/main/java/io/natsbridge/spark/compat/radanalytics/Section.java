package io.natsbridge.spark.compat.radanalytics;

/** A part of a message. Match on its class to learn what it holds. */
public abstract class Section {
  final Object value;

  Section(Object value) {
    this.value = value;
  }

  @Override
  public String toString() {
    return getClass().getSimpleName() + "{" + value + "}";
  }
}
