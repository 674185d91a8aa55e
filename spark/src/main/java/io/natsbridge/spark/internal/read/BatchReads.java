package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.SplitResponse;
import java.util.stream.LongStream;
import org.apache.spark.SparkContext;
import org.apache.spark.util.CollectionAccumulator;

/** What the tasks of one batch of a queue did with it, as they tell the driver. */
final class BatchReads {
  /** A report is an array, because under Spark Connect the driver cannot load our classes. */
  private static final int SPLIT = 0;

  private static final int MESSAGES = 1;
  private static final int WHOLE = 2;
  private static final int QUEUE_GONE = 3;

  final CollectionAccumulator<long[]> reports = SparkContext.getOrCreate().collectionAccumulator();
  private final SplitResponse planned;

  BatchReads(SplitResponse planned) {
    this.planned = planned;
  }

  static long[] report(int split, long messages, boolean whole, boolean queueGone) {
    return new long[] {split, messages, whole ? 1 : 0, queueGone ? 1 : 0};
  }

  boolean isEmpty() {
    return planned.getSplitsCount() == 0;
  }

  boolean wasOpened() {
    return !reports.isZero();
  }

  /** Whether the planner or a task was told that the batch's queue is out of reach. */
  boolean queueGone() {
    return planned.getLosses().getQueueGone()
        || reports.value().stream().anyMatch(report -> report[QUEUE_GONE] > 0);
  }

  /** Messages that no task took, in a batch that some task opened. */
  long unread() {
    long[] taken = new long[planned.getSplitsCount()];
    long[] whole = new long[taken.length];
    for (long[] report : reports.value()) {
      int split = (int) report[SPLIT];
      taken[split] = Math.max(taken[split], report[MESSAGES]);
      whole[split] |= report[WHOLE];
    }
    boolean all = LongStream.of(whole).sum() == whole.length;
    return all || !wasOpened()
        ? 0
        : Math.max(0, planned.getMessages() - LongStream.of(taken).sum());
  }
}
