package io.natsbridge.spark.compat.radanalytics;

/** A body of bytes. Several data sections are joined into one. */
public final class Data extends Section {
  Data(Binary value) {
    super(value);
  }

  public Binary getValue() {
    return (Binary) value;
  }
}
