package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.v1.Estimate;
import io.natsbridge.v1.Landmark;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.SeekResponse;
import io.natsbridge.v1.SplitResponse;
import java.util.List;
import java.util.OptionalLong;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.read.Batch;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.Scan;
import org.apache.spark.sql.connector.read.Statistics;
import org.apache.spark.sql.connector.read.SupportsReportStatistics;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One read of a source, as a batch or as a stream. */
final class BridgeScan implements Scan, Batch, SupportsReportStatistics {
  private static final Logger LOG = LoggerFactory.getLogger(BridgeScan.class);

  /** On the high side, since a broadcast that is too large costs more than a shuffle. */
  private static final int ASSUMED_COMPRESSION = 10;

  private final ReadPlan plan;
  private final List<Filter> pushed;
  private final Snapshot snapshot = Snapshot.current();
  private volatile boolean streaming;
  private SeekResponse range;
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
    streaming = true;
    plan.described.getWarningsList().forEach(LOG::warn);
    return new BridgeStream(plan, new Checkpoint(checkpointLocation));
  }

  /** Lets Spark broadcast a small table. A stream has no size. */
  @Override
  public Statistics estimateStatistics() {
    Estimate size = streaming ? null : range().getEstimate();
    boolean known = size != null && range().hasEstimate();
    boolean packed = plan.decoding.getCodec().getCompressionValue() != 0;
    return new Statistics() {
      @Override
      public OptionalLong sizeInBytes() {
        return known
            ? OptionalLong.of(size.getBytes() * (packed ? ASSUMED_COMPRESSION : 1))
            : OptionalLong.empty();
      }

      @Override
      public OptionalLong numRows() {
        return known ? OptionalLong.of(size.getMessages()) : OptionalLong.empty();
      }
    };
  }

  @Override
  public synchronized InputPartition[] planInputPartitions() {
    if (partitions == null) {
      if (plan.bounds.limitsTriggers()) {
        LOG.warn("{}: a batch read has no triggers, so the limits per trigger do not apply.", plan);
      }
      SplitResponse splits =
          plan.forBatch()
              .split(new BridgeClient(plan.endpoint), range().getStart(), range().getEnd());
      SkipMetrics.warnOfLoss(splits.getLosses());
      partitions = SplitPartition.of(splits);
    }
    return partitions;
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return plan.forBatch().readers(null);
  }

  /** It is fixed once, so that every use of this scan of a stream sees the same rows. */
  private synchronized SeekResponse range() {
    if (range == null) {
      Bounds bounds = plan.bounds;
      Position latest = Position.newBuilder().setLandmark(Landmark.LANDMARK_LATEST).build();
      SeekRequest.Builder request =
          SeekRequest.newBuilder()
              .setSource(plan.forBatch().source.get())
              .setStart(bounds.start)
              .setEnd(bounds.hasEnd() ? bounds.end : latest)
              .setWantEstimate(true);
      range = snapshot.seek(new BridgeClient(plan.endpoint), request);
    }
    return range;
  }
}
