package io.natsbridge.spark.internal.write;

import io.natsbridge.v1.Sink;
import org.apache.spark.sql.connector.metric.CustomMetric;
import org.apache.spark.sql.connector.write.BatchWrite;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.PhysicalWriteInfo;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;
import org.apache.spark.sql.connector.write.streaming.StreamingWrite;

/** A published message cannot be taken back, so the driver has nothing to commit or abort. */
final class BridgeWrite implements Write, BatchWrite, StreamingWrite {
  private final WritePlan plan;
  private final WriteMetrics metrics;

  BridgeWrite(WritePlan plan, WriteMetrics metrics) {
    this.plan = plan;
    this.metrics = metrics;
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
    metrics.warnOfDuplicates();
  }

  @Override
  public void commit(long epochId, WriterCommitMessage[] messages) {
    metrics.warnOfDuplicates();
  }

  @Override
  public void abort(WriterCommitMessage[] messages) {}

  @Override
  public void abort(long epochId, WriterCommitMessage[] messages) {}

  @Override
  public String toString() {
    Sink sink = plan.setup.getSink();
    String name = sink.getStream() + sink.getBucket() + sink.getAddress() + sink.getChannel();
    return "NatsBridge[" + name + "]";
  }
}
