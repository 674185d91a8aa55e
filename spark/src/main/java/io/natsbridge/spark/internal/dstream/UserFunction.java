package io.natsbridge.spark.internal.dstream;

import java.io.Serializable;
import java.util.function.Function;
import scala.Function1;

/** A job's Java or Scala function, checked to be serialisable where the job gives it. */
public final class UserFunction<A, R> implements Serializable {
  private static final long serialVersionUID = 1L;

  private final Serializable function;

  /** {@code function} is a java.util.function.Function or a scala.Function1. */
  public UserFunction(Object function) {
    if (!(function instanceof Serializable)) {
      throw new IllegalArgumentException(
          "The function must reach the executors, but is not Serializable. Pass a lambda directly,"
              + " or implement Serializable.");
    }
    this.function = (Serializable) function;
  }

  @SuppressWarnings("unchecked")
  public R apply(A argument) {
    return function instanceof Function
        ? ((Function<A, R>) function).apply(argument)
        : ((Function1<A, R>) function).apply(argument);
  }
}
