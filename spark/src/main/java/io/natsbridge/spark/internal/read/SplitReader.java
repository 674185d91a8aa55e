package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.Responses;
import io.natsbridge.v1.ReadResponse;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.PartitionReader;

/** Reads one split. It acknowledges nothing, because Spark may run it again or stop it early. */
final class SplitReader implements PartitionReader<InternalRow> {
  private final Envelopes envelopes;
  private final RowFormat rows;
  private final SkipMetrics skipped = new SkipMetrics();
  private InternalRow row;

  SplitReader(Responses<ReadResponse> responses, RowFormat rows, Runnable onQueueGone) {
    this.rows = rows;
    envelopes =
        new Envelopes(
            responses,
            losses -> {
              skipped.add(losses);
              if (losses.getQueueGone()) {
                onQueueGone.run();
              }
            });
  }

  @Override
  public boolean next() {
    if (!envelopes.hasNext()) {
      return false;
    }
    row = rows.toRow(envelopes.next());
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
  }
}
