package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.Responses;
import io.natsbridge.v1.ReadRequest;
import io.natsbridge.v1.ReadResponse;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.util.CollectionAccumulator;

/** Reads one split. It acknowledges nothing, because Spark may run it again or stop it early. */
final class SplitReader implements PartitionReader<InternalRow> {
  private final Envelopes envelopes;
  private final RowFormat rows;
  private final SkipMetrics skipped = new SkipMetrics();
  private final int split;
  private final CollectionAccumulator<long[]> reports;
  private InternalRow row;
  private long taken;
  private boolean whole;
  private boolean queueGone;

  /** Carries a query's request to the executors. {@code reports} is null for a log. */
  static PartitionReaderFactory factory(
      Endpoint endpoint,
      ReadRequest request,
      RowFormat rows,
      CollectionAccumulator<long[]> reports) {
    return new PartitionReaderFactory() {
      private static final long serialVersionUID = 1L;

      @Override
      public PartitionReader<InternalRow> createReader(InputPartition partition) {
        SplitPartition split = (SplitPartition) partition;
        ReadRequest part = request.toBuilder().setRange(split.range).build();
        return new SplitReader(new BridgeClient(endpoint).read(part), rows, split.index, reports);
      }
    };
  }

  private SplitReader(
      Responses<ReadResponse> responses,
      RowFormat rows,
      int split,
      CollectionAccumulator<long[]> reports) {
    this.split = split;
    this.reports = reports;
    this.rows = rows;
    envelopes =
        new Envelopes(
            responses,
            losses -> {
              skipped.add(losses);
              queueGone |= losses.getQueueGone();
            });
  }

  @Override
  public boolean next() {
    for (row = null; row == null; taken++) {
      if (!envelopes.hasNext()) {
        whole = true;
        return false;
      }
      row = rows.toRow(envelopes.next());
      skipped.addMalformed(rows.takeMalformed());
    }
    return true;
  }

  @Override
  public InternalRow get() {
    return row;
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return skipped.values();
  }

  @Override
  public void close() {
    envelopes.close();
    if (reports != null) {
      reports.add(BatchReads.report(split, taken, whole, queueGone));
    }
  }
}
