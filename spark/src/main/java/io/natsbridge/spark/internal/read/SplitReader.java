package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.Responses;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.ReadResponse;
import java.util.Collections;
import java.util.Iterator;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.PartitionReader;

/** Reads one split. It acknowledges nothing, because Spark may run it again or stop it early. */
final class SplitReader implements PartitionReader<InternalRow> {
  private final Responses<ReadResponse> responses;
  private final RowFormat rows;
  private final Runnable onQueueGone;
  private final SkipMetrics skipped = new SkipMetrics();
  private Iterator<Envelope> envelopes = Collections.emptyIterator();
  private InternalRow row;

  SplitReader(Responses<ReadResponse> responses, RowFormat rows, Runnable onQueueGone) {
    this.responses = responses;
    this.rows = rows;
    this.onQueueGone = onQueueGone;
  }

  @Override
  public boolean next() {
    while (!envelopes.hasNext()) {
      ReadResponse response = responses.next();
      if (response == null) {
        return false;
      }
      skipped.add(response.getLosses());
      if (response.getLosses().getQueueGone()) {
        onQueueGone.run();
      }
      envelopes = response.getMessagesList().iterator();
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
    responses.close();
  }
}
