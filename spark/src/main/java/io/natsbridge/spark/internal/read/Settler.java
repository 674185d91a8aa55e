package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Settlement;
import java.util.Optional;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Decides what becomes of a queue's batch once Spark has finished it. Spark finishes a batch that
 * its sink skipped, or read in part, just as one that it stored, and only its tasks can tell which.
 */
final class Settler {
  private static final Logger LOG = LoggerFactory.getLogger(Settler.class);
  private static final int MAX_SKIPPED_IN_A_ROW = 10;

  private final ReadPlan plan;
  private final Checkpoint checkpoint;
  private int skippedInRow;
  private long unread;

  /** Where the next batch starts, and what the bridge is to do with the messages before that. */
  static final class Step {
    final CursorOffset from;
    final Settlement settlement;

    Step(CursorOffset from, Settlement settlement) {
      this.from = from;
      this.settlement = settlement;
    }
  }

  Settler(ReadPlan plan, Checkpoint checkpoint) {
    this.plan = plan;
    this.checkpoint = checkpoint;
  }

  /** Messages that were committed, since the start, though no task took them. */
  long unread() {
    return unread;
  }

  /** For a batch of this run. One that is not new may have been stored by an earlier run. */
  Step afterRun(CursorOffset end, BatchReads reads, boolean isNew) {
    if (reads.queueGone()) {
      checkpoint.markUnread(end.cursor);
    } else if (reads.wasOpened() || (reads.isEmpty() && isNew)) {
      if (reads.unread() > 0) {
        LOG.warn(
            "{}: the query took only part of a batch, so {} messages are acknowledged unread. Have"
                + " the sink read every row.",
            plan,
            reads.unread());
      }
      unread += reads.unread();
      skippedInRow = reads.isEmpty() ? skippedInRow : 0;
      return new Step(end, Settlement.SETTLEMENT_COMMIT);
    } else if (isNew) {
      checkpoint.markSkipped(end.batch);
      String cause =
          "The sink may hold the output of another checkpoint and skip batches by their number, or"
              + " foreachBatch may not use its DataFrame.";
      if (++skippedInRow >= MAX_SKIPPED_IN_A_ROW) {
        throw new IllegalStateException(
            plan
                + ": nothing read "
                + skippedInRow
                + " batches in a row, and their messages are not acknowledged. "
                + cause
                + " Give the query new output, or its old checkpoint.");
      }
      LOG.warn(
          "{}: nothing read a batch, so its messages are handed back for the next. {}",
          plan,
          cause);
    }
    return fromCheckpoint(end);
  }

  /** For a batch of which only the checkpoint knows. */
  Step fromCheckpoint(CursorOffset end) {
    if (checkpoint.isUnread(end.cursor)) {
      return new Step(end, Settlement.SETTLEMENT_ABANDON);
    }
    Optional<Checkpoint.Batch> batch = checkpoint.batchEndingAt(end);
    if (!batch.isPresent()) {
      return new Step(end, Settlement.SETTLEMENT_COMMIT);
    }
    if (!checkpoint.wasSkipped(end.batch)) {
      return new Step(batch.get().end, Settlement.SETTLEMENT_COMMIT_IF_READ);
    }
    // What lies before the skipped batch was settled when it was made, and is so again.
    CursorOffset start = batch.get().start;
    return new Step(
        checkpoint.batchEndingAt(start).map(before -> before.end).orElse(start),
        checkpoint.isUnread(start.cursor)
            ? Settlement.SETTLEMENT_ABANDON
            : Settlement.SETTLEMENT_COMMIT);
  }
}
