package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Position;

/** Where a read starts and ends, and how it is cut. An empty position, or 0, means "not set". */
public final class Bounds {
  public final Position start;
  public final Position end;
  final long maxMessages;
  final long maxBytes;
  final int minPartitions;

  public Bounds(Position start, Position end, long maxMessages, long maxBytes, int minPartitions) {
    this.start = start;
    this.end = end;
    this.maxMessages = maxMessages;
    this.maxBytes = maxBytes;
    this.minPartitions = minPartitions;
  }

  boolean hasEnd() {
    return end.getAtCase() != Position.AtCase.AT_NOT_SET;
  }

  boolean isRateLimited() {
    return maxMessages > 0 || maxBytes > 0;
  }
}
