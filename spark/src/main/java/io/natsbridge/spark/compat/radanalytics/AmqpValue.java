package io.natsbridge.spark.compat.radanalytics;

/**
 * A body of one value: null, or a Boolean, Integer, Long, BigInteger (ulong), Double, String,
 * Binary, UUID, Date, List or Map.
 */
public final class AmqpValue extends Section {
  AmqpValue(Object value) {
    super(value);
  }

  public Object getValue() {
    return value;
  }
}
