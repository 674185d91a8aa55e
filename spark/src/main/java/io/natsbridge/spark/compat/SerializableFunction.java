package io.natsbridge.spark.compat;

import java.io.Serializable;
import java.util.function.Function;
import scala.Function1;

/**
 * What a lambda becomes when it is given as a decoder or an encoder. Being both a Java and a Scala
 * function, it is the one that the compiler picks among the overloads, and it can travel to
 * executors.
 */
@FunctionalInterface
public interface SerializableFunction<A, R> extends Function<A, R>, Function1<A, R>, Serializable {
  @Override
  R apply(A argument);
}
