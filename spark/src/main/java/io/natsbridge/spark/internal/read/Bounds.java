package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.AdvanceRequest;
import io.natsbridge.v1.Position;

/** Where a read starts and ends, and how it is cut. An empty position, or 0, means "not set". */
public final class Bounds {
  public final Position start;
  public final Position end;
  final int minPartitions;

  /** How large and how small a micro-batch may be. No other field is set. */
  final AdvanceRequest limits;

  /** How long a micro-batch that is too small waits. */
  final long maxDelayMs;

  public Bounds(
      Position start, Position end, AdvanceRequest limits, long maxDelayMs, int minPartitions) {
    this.start = start;
    this.end = end;
    this.limits = limits;
    this.maxDelayMs = maxDelayMs;
    this.minPartitions = minPartitions;
  }

  boolean limitsTriggers() {
    return !limits.equals(AdvanceRequest.getDefaultInstance());
  }

  boolean hasEnd() {
    return end.getAtCase() != Position.AtCase.AT_NOT_SET;
  }
}
