package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.DeclaredOption;
import java.util.ArrayList;
import java.util.List;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.connector.distributions.ClusteredDistribution;
import org.apache.spark.sql.connector.distributions.Distribution;
import org.apache.spark.sql.connector.expressions.SortOrder;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.write.BatchWrite;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.RequiresDistributionAndOrdering;
import org.apache.spark.sql.connector.write.SupportsTruncate;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.connector.write.streaming.StreamingWrite;
import org.apache.spark.sql.internal.connector.SupportsStreamingUpdateAsAppend;
import org.apache.spark.sql.types.StructType;

/**
 * A broker can only be appended to, so the update and complete output modes publish their rows too.
 * A published message cannot be taken back, so the driver has nothing to commit or abort.
 */
public final class BridgeWrite
    implements SupportsTruncate,
        SupportsStreamingUpdateAsAppend,
        RequiresDistributionAndOrdering,
        BatchWrite,
        StreamingWrite {
  /** Defaults that are in force and may surprise. */
  public final List<String> warnings;

  private final WritePlan plan;
  private final KeyOrder.Request order;
  private final WriteMetrics metrics;

  public BridgeWrite(WritePlan plan, StructType query, WriteMetrics metrics) {
    warnings = new ArrayList<>(plan.warnings);
    order = plan.order == null ? KeyOrder.Request.NONE : plan.order.request(query, warnings);
    this.plan = plan;
    this.metrics = metrics;
  }

  @Override
  public WriteBuilder truncate() {
    return this;
  }

  @Override
  public Write build() {
    return this;
  }

  @Override
  public Distribution requiredDistribution() {
    return order.distribution;
  }

  /** A streaming query would otherwise run 200 tasks for each batch, however small. */
  @Override
  public int requiredNumPartitions() {
    boolean shuffles = requiredDistribution() instanceof ClusteredDistribution;
    return shuffles ? SparkContext.getOrCreate().defaultParallelism() : 0;
  }

  @Override
  public SortOrder[] requiredOrdering() {
    return order.ordering;
  }

  @Override
  public CustomMetric[] supportedCustomMetrics() {
    return WriteMetrics.supported();
  }

  @Override
  public BatchWrite toBatch() {
    return this;
  }

  @Override
  public StreamingWrite toStreaming() {
    return this;
  }

  @Override
  public DataWriterFactory createBatchWriterFactory(PhysicalWriteInfo info) {
    return new RowWriter.Factory(plan, metrics);
  }

  @Override
  public StreamingDataWriterFactory createStreamingWriterFactory(PhysicalWriteInfo info) {
    return new RowWriter.Factory(plan, metrics);
  }

  /**
   * With a coordinator, a task that fails while it flushes would fail the job and not be retried.
   */
  @Override
  public boolean useCommitCoordinator() {
    return false;
  }

  @Override
  public void commit(WriterCommitMessage[] messages) {
    metrics.logWarnings();
  }

  @Override
  public void commit(long epochId, WriterCommitMessage[] messages) {
    metrics.logWarnings();
  }

  @Override
  public void abort(WriterCommitMessage[] messages) {}

  @Override
  public void abort(long epochId, WriterCommitMessage[] messages) {}

  @Override
  public String toString() {
    return "NatsBridge[" + DeclaredOption.nameOf(plan.setup.getSink()) + "]";
  }
}
