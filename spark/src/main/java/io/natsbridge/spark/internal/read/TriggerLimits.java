package io.natsbridge.spark.internal.read;

/** How large a micro-batch may be, and how long one that is too small waits. 0 means no limit. */
public final class TriggerLimits {
  final long maxMessages;
  final long maxBytes;
  final long minMessages;
  final long maxDelayMs;

  public TriggerLimits(long maxMessages, long maxBytes, long minMessages, long maxDelayMs) {
    this.maxMessages = maxMessages;
    this.maxBytes = maxBytes;
    this.minMessages = minMessages;
    this.maxDelayMs = maxDelayMs;
  }

  boolean areSet() {
    return maxMessages > 0 || maxBytes > 0 || minMessages > 0;
  }
}
