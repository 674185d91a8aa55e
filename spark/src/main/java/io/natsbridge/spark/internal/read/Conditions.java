package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.Narrowing;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import org.apache.spark.sql.sources.EqualTo;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.sources.GreaterThan;
import org.apache.spark.sql.sources.GreaterThanOrEqual;
import org.apache.spark.sql.sources.In;
import org.apache.spark.sql.sources.LessThan;
import org.apache.spark.sql.sources.LessThanOrEqual;
import org.apache.spark.sql.sources.StringStartsWith;

/**
 * Turns Spark's filters on subject, sequence and timestamp, or on a bucket's key, into a Narrowing.
 */
final class Conditions {
  private final Narrowing.Builder narrowing = Narrowing.newBuilder();

  /**
   * A bucket's earlier revision may meet a condition that its last does not, so only its key
   * counts.
   */
  private final boolean bucket;

  Conditions(boolean bucket) {
    this.bucket = bucket;
  }

  Narrowing narrowing() {
    return narrowing.build();
  }

  /** Returns whether the filter is of use. */
  boolean add(Filter filter) {
    String column = filter.references().length > 0 ? filter.references()[0] : "";
    if (filter instanceof EqualTo) {
      return oneOf(column, ((EqualTo) filter).value());
    } else if (filter instanceof In) {
      return oneOf(column, ((In) filter).values());
    } else if (filter instanceof GreaterThan) {
      return bound(column, ((GreaterThan) filter).value(), true, 1);
    } else if (filter instanceof GreaterThanOrEqual) {
      return bound(column, ((GreaterThanOrEqual) filter).value(), true, 0);
    } else if (filter instanceof LessThan) {
      return bound(column, ((LessThan) filter).value(), false, 0);
    } else if (filter instanceof LessThanOrEqual) {
      return bound(column, ((LessThanOrEqual) filter).value(), false, 1);
    } else if (filter instanceof StringStartsWith && isSubject(column)) {
      narrowing.setSubjectPrefix(((StringStartsWith) filter).value());
      return true;
    }
    return false;
  }

  private boolean oneOf(String column, Object... values) {
    List<Object> given =
        Arrays.stream(values).filter(Objects::nonNull).collect(Collectors.toList());
    if (isSubject(column)) {
      narrowing.clearSubjects();
      given.forEach(subject -> narrowing.addSubjects(subject.toString()));
      return true;
    }
    if (given.isEmpty() || !isOrdered(column)) {
      return false;
    }
    given.sort(Comparator.comparingLong(Conditions::ticks));
    return bound(column, given.get(0), true, 0)
        && bound(column, given.get(given.size() - 1), false, 1);
  }

  /**
   * Lower bounds are inclusive and upper ones exclusive; {@code step} turns the other kinds into
   * those.
   */
  private boolean bound(String column, Object value, boolean lower, int step) {
    if (value == null || !isOrdered(column)) {
      return false;
    }
    long edge = Math.max(0, Math.min(ticks(value), Long.MAX_VALUE - 1) + step);
    if (column.equals("sequence") && lower) {
      narrowing.setMinSequence(Math.max(edge, narrowing.getMinSequence()));
    } else if (column.equals("sequence")) {
      narrowing.setEndSequence(
          narrowing.hasEndSequence() ? Math.min(edge, narrowing.getEndSequence()) : edge);
    } else {
      boundTime(Instant.EPOCH.plus(edge, ChronoUnit.MICROS), lower);
    }
    return true;
  }

  private void boundTime(Instant edge, boolean lower) {
    if (lower && edge.isAfter(Times.instant(narrowing.getMinTime()))) {
      narrowing.setMinTime(Times.timestamp(edge));
    } else if (!lower
        && (!narrowing.hasEndTime() || edge.isBefore(Times.instant(narrowing.getEndTime())))) {
      narrowing.setEndTime(Times.timestamp(edge));
    }
  }

  private boolean isSubject(String column) {
    return column.equals(bucket ? "key" : "subject");
  }

  private boolean isOrdered(String column) {
    return !bucket && (column.equals("sequence") || column.equals("timestamp"));
  }

  /** A sequence, or a time in the microseconds that Spark's column has. */
  private static long ticks(Object value) {
    if (value instanceof Number) {
      return ((Number) value).longValue();
    }
    Instant time =
        value instanceof Instant ? (Instant) value : ((java.sql.Timestamp) value).toInstant();
    return time.getEpochSecond() * 1_000_000 + time.getNano() / 1000;
  }
}
