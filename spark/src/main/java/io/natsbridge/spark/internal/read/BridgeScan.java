package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.v1.Landmark;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.SeekResponse;
import io.natsbridge.v1.SplitResponse;
import java.util.List;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One read of a source, as a batch or as a stream. */
final class BridgeScan implements Scan, Batch {
  private static final Logger LOG = LoggerFactory.getLogger(BridgeScan.class);

  private final ReadPlan plan;
  private final List<Filter> pushed;
  private InputPartition[] partitions;

  BridgeScan(ReadPlan plan, List<Filter> pushed) {
    this.plan = plan;
    this.pushed = pushed;
  }

  @Override
  public StructType readSchema() {
    return plan.rows.schema();
  }

  @Override
  public String description() {
    return plan + " PushedFilters: " + pushed;
  }

  /** Without this, Spark plans the partitions once more just to find out. */
  @Override
  public ColumnarSupportMode columnarSupportMode() {
    return ColumnarSupportMode.UNSUPPORTED;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return SkipMetrics.supported();
  }

  @Override
  public Batch toBatch() {
    return this;
  }

  @Override
  public MicroBatchStream toMicroBatchStream(String checkpointLocation) {
    if (plan.bounds.hasEnd()) {
      throw new IllegalArgumentException(
          "endingPosition applies to batch reads. For a stream that stops, use"
              + " Trigger.AvailableNow.");
    }
    return new BridgeStream(plan, new Checkpoint(checkpointLocation));
  }

  /** The range is fixed once, so that every use of this scan sees the same rows. */
  @Override
  public synchronized InputPartition[] planInputPartitions() {
    if (partitions == null) {
      Bounds bounds = plan.bounds;
      if (bounds.isRateLimited()) {
        LOG.warn("{}: a batch read has no triggers, so the limits per trigger do not apply.", plan);
      }
      BridgeClient client = new BridgeClient(plan.endpoint);
      Position end =
          bounds.hasEnd()
              ? bounds.end
              : Position.newBuilder().setLandmark(Landmark.LANDMARK_LATEST).build();
      SeekResponse range =
          client.seek(
              SeekRequest.newBuilder()
                  .setSource(plan.source.get())
                  .setStart(bounds.start)
                  .setEnd(end)
                  .build());
      SplitResponse splits = plan.split(client, range.getStart(), range.getEnd());
      SkipMetrics.warnOfLoss(splits.getLosses());
      partitions = SplitPartition.of(splits);
    }
    return partitions;
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return plan.readers(null);
  }
}
