package io.natsbridge.spark.compat.fluent;

/** A receiver, or a publisher of items without keys, was given no subject. */
public final class IncompleteException extends IllegalArgumentException {
  private static final long serialVersionUID = 1L;

  public IncompleteException(String message) {
    super(message);
  }

  public IncompleteException() {}

  public IncompleteException(Throwable cause) {
    super(cause);
  }

  public IncompleteException(String message, Throwable cause) {
    super(message, cause);
  }
}
