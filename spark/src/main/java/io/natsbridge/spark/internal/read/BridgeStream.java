package io.natsbridge.spark.internal.read;

import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.connector.read.streaming.Offset;
import org.apache.spark.sql.connector.read.streaming.ReadLimit;
import org.apache.spark.sql.connector.read.streaming.ReadMaxRows;
import org.apache.spark.sql.connector.read.streaming.ReportsSourceMetrics;
import org.apache.spark.sql.connector.read.streaming.SupportsTriggerAvailableNow;

/** Spark's view of a streaming source. */
final class BridgeStream
    implements MicroBatchStream, SupportsTriggerAvailableNow, ReportsSourceMetrics {
  private final ReadPlan plan;
  private final Checkpoint checkpoint;
  private final SourceUse use;

  BridgeStream(ReadPlan plan, Checkpoint checkpoint) {
    this.plan = plan;
    this.checkpoint = checkpoint;
    this.use = SourceUse.of(plan, checkpoint);
  }

  @Override
  public Offset initialOffset() {
    return use.planner.initialOffset();
  }

  /** Only a marker that limits apply: Trigger.Once replaces it with "all available". */
  @Override
  public ReadLimit getDefaultReadLimit() {
    long maxMessages = plan.bounds.limits.getMaxMessages();
    return plan.bounds.limitsTriggers()
        ? ReadLimit.maxRows(maxMessages > 0 ? maxMessages : Long.MAX_VALUE)
        : ReadLimit.allAvailable();
  }

  @Override
  public void prepareForTriggerAvailableNow() {
    use.planner.stopAtWhatIsAvailable();
  }

  @Override
  public Offset latestOffset(Offset start, ReadLimit limit) {
    return use.next(this, checkpoint, CursorOffset.of(start), limit instanceof ReadMaxRows);
  }

  @Override
  public Offset latestOffset() {
    throw new UnsupportedOperationException(
        "Spark calls latestOffset(Offset, ReadLimit) on this source.");
  }

  @Override
  public InputPartition[] planInputPartitions(Offset start, Offset end) {
    return use.planner.partitions(CursorOffset.of(start), CursorOffset.of(end));
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return use.planner.readers(plan);
  }

  @Override
  public Map<String, String> metrics(Optional<Offset> latestConsumed) {
    return use.planner.metrics();
  }

  @Override
  public Offset deserializeOffset(String json) {
    return CursorOffset.parse(json);
  }

  @Override
  public void commit(Offset end) {
    // Spark calls this a batch late, and never for the last one. The planner has already committed.
  }

  @Override
  public void stop() {
    // Spark may stop a query by interrupting it, which would cancel the commit and the release.
    boolean interrupted = Thread.interrupted();
    use.stop();
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  @Override
  public String toString() {
    return plan.toString();
  }
}
