package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.Range;
import io.natsbridge.v1.SplitResponse;
import org.apache.spark.sql.connector.read.InputPartition;

/** What an executor gets: cursors, and no message. */
final class SplitPartition implements InputPartition {
  private static final long serialVersionUID = 1L;

  final Range range;
  final Cursor batchEnd;

  private SplitPartition(Range range, Cursor batchEnd) {
    this.range = range;
    this.batchEnd = batchEnd;
  }

  static InputPartition[] of(SplitResponse response, Cursor batchEnd) {
    return response.getSplitsList().stream()
        .map(range -> new SplitPartition(range, batchEnd))
        .toArray(InputPartition[]::new);
  }
}
