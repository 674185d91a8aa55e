package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Position;

/** Where a read starts and ends, and how it is cut. An empty position, or 0, means "not set". */
public final class Bounds {
  public final Position start;
  public final Position end;
  final TriggerLimits limits;
  final int minPartitions;

  public Bounds(Position start, Position end, TriggerLimits limits, int minPartitions) {
    this.start = start;
    this.end = end;
    this.limits = limits;
    this.minPartitions = minPartitions;
  }

  boolean hasEnd() {
    return end.getAtCase() != Position.AtCase.AT_NOT_SET;
  }
}
