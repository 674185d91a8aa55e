package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.Responses;
import io.natsbridge.v1.ReadRequest;
import io.natsbridge.v1.ReadResponse;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.util.CollectionAccumulator;

/** Carries a query's request to the executors. */
final class SplitReaderFactory implements PartitionReaderFactory {
  private static final long serialVersionUID = 1L;

  private final Endpoint endpoint;
  private final ReadRequest request;
  private final RowFormat rows;
  private final CollectionAccumulator<long[]> reports;

  SplitReaderFactory(
      Endpoint endpoint,
      ReadRequest request,
      RowFormat rows,
      CollectionAccumulator<long[]> reports) {
    this.endpoint = endpoint;
    this.request = request;
    this.rows = rows;
    this.reports = reports;
  }

  @Override
  public PartitionReader<InternalRow> createReader(InputPartition partition) {
    SplitPartition split = (SplitPartition) partition;
    Responses<ReadResponse> responses =
        new BridgeClient(endpoint).read(request.toBuilder().setRange(split.range).build());
    return new SplitReader(responses, rows, split.index, reports);
  }
}
