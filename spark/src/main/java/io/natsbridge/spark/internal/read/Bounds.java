package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Position;

/** Where a read starts and ends, and how it is cut. An empty position, or 0, means "not set". */
public final class Bounds {
  public final Position start;
  public final Position end;
  final int minPartitions;

  // How large a micro-batch may be, and how long one that is too small waits.
  final long maxMessages;
  final long maxBytes;
  final long minMessages;
  final long maxDelayMs;

  public Bounds(
      Position start,
      Position end,
      long maxMessages,
      long maxBytes,
      long minMessages,
      long maxDelayMs,
      int minPartitions) {
    this.start = start;
    this.end = end;
    this.maxMessages = maxMessages;
    this.maxBytes = maxBytes;
    this.minMessages = minMessages;
    this.maxDelayMs = maxDelayMs;
    this.minPartitions = minPartitions;
  }

  boolean limitsTriggers() {
    return maxMessages > 0 || maxBytes > 0 || minMessages > 0;
  }

  boolean hasEnd() {
    return end.getAtCase() != Position.AtCase.AT_NOT_SET;
  }
}
