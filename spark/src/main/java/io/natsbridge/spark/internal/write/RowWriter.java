package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Publisher;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.WriterCommitMessage;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;

/** Publishes one task's rows. The task succeeds only once the broker has confirmed them all. */
final class RowWriter implements DataWriter<InternalRow> {
  private final Publisher publisher;
  private final WritePlan.RowEncoder rows;
  private final WriteMetrics metrics;

  /** Carries a write to the executors. */
  static final class Factory implements DataWriterFactory, StreamingDataWriterFactory {
    private static final long serialVersionUID = 1L;

    private final WritePlan plan;
    private final WriteMetrics metrics;

    Factory(WritePlan plan, WriteMetrics metrics) {
      this.plan = plan;
      this.metrics = metrics;
    }

    @Override
    public DataWriter<InternalRow> createWriter(int partitionId, long taskId) {
      return new RowWriter(plan, metrics);
    }

    @Override
    public DataWriter<InternalRow> createWriter(int partitionId, long taskId, long epochId) {
      return createWriter(partitionId, taskId);
    }
  }

  private RowWriter(WritePlan plan, WriteMetrics metrics) {
    this.publisher = new BridgeClient(plan.endpoint).publisher(plan.setup);
    this.rows = plan.rows;
    this.metrics = metrics;
  }

  @Override
  public void write(InternalRow row) {
    publisher.add(rows.toMessage(row));
  }

  /** There is no message for the driver: WriteMetrics says why. */
  @Override
  public WriterCommitMessage commit() {
    publisher.flush();
    metrics.add(publisher);
    return null;
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return WriteMetrics.of(publisher);
  }

  @Override
  public void abort() {
    publisher.close();
  }

  @Override
  public void close() {
    publisher.close();
  }
}
