package io.natsbridge.spark.compat.radanalytics;

import java.io.Serializable;

/** The name of an annotation. Symbols are equal by value. */
public final class Symbol implements Serializable {
  private static final long serialVersionUID = 1L;

  private final String name;

  private Symbol(String name) {
    this.name = name;
  }

  public static Symbol valueOf(String name) {
    return new Symbol(name);
  }

  public static Symbol getSymbol(String name) {
    return valueOf(name);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Symbol && name.equals(((Symbol) other).name);
  }

  @Override
  public int hashCode() {
    return name.hashCode();
  }

  @Override
  public String toString() {
    return name;
  }
}
