package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Range;
import io.natsbridge.v1.SplitResponse;
import java.util.Arrays;
import org.apache.spark.sql.connector.read.InputPartition;

/** What an executor gets: cursors, and no message. */
final class SplitPartition implements InputPartition {
  private static final long serialVersionUID = 1L;

  final Range range;
  final int index;

  private SplitPartition(Range range, int index) {
    this.range = range;
    this.index = index;
  }

  static InputPartition[] of(SplitResponse response) {
    InputPartition[] partitions = new InputPartition[response.getSplitsCount()];
    Arrays.setAll(partitions, index -> new SplitPartition(response.getSplits(index), index));
    return partitions;
  }
}
