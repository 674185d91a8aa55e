package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.DeclaredOption;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DescribeResponse;
import io.natsbridge.v1.Narrowing;
import io.natsbridge.v1.Range;
import io.natsbridge.v1.ReadRequest;
import io.natsbridge.v1.SplitRequest;
import io.natsbridge.v1.SplitResponse;
import java.util.List;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;

/** A source's options, parsed once. */
public final class ReadPlan {
  public final RowFormat rows;
  final Endpoint endpoint;
  final RenewedSource source;
  final Decoding decoding;
  final Bounds bounds;

  /** What the bridge said of the source. Its warnings hold only for a streaming query. */
  final DescribeResponse described;

  public ReadPlan(
      Endpoint endpoint,
      RenewedSource source,
      DescribeResponse described,
      Decoding decoding,
      Bounds bounds,
      RowFormat rows) {
    this.endpoint = endpoint;
    this.source = source;
    this.described = described;
    this.decoding = decoding;
    this.bounds = bounds;
    this.rows = rows;
  }

  /** The same plan, for fewer columns and rows. */
  ReadPlan pushDown(StructType columns, Narrowing narrowing, List<Filter> filters) {
    RenewedSource narrowed = source.with(wide -> wide.setNarrowing(narrowing));
    return with(narrowed, rows.select(columns).where(filters));
  }

  boolean isBucket() {
    return described.getSource().getKeyed();
  }

  /** A batch query reads a bucket's live keys, and not its changes. */
  ReadPlan forBatch() {
    return isBucket() ? with(source.with(changes -> changes.setSnapshot(true)), rows) : this;
  }

  private ReadPlan with(RenewedSource other, RowFormat format) {
    return new ReadPlan(endpoint, other, described, decoding, bounds, format);
  }

  SplitResponse split(BridgeClient client, Cursor start, Cursor end) {
    return client.split(
        SplitRequest.newBuilder()
            .setSource(source.get())
            .setRange(Range.newBuilder().setStart(start).setEnd(end))
            .setMinSplits(bounds.minPartitions)
            .setParallelism(SparkContext.getOrCreate().defaultParallelism())
            .build());
  }

  /** {@code reads} is null for a log. */
  PartitionReaderFactory readers(BatchReads reads) {
    ReadRequest request =
        ReadRequest.newBuilder()
            .setSource(source.get())
            .setDecoding(decoding.toBuilder().addAllOmit(rows.unusedParts()))
            .build();
    return reads == null
        ? SplitReader.factory(endpoint, request, rows, null)
        : SplitReader.factory(endpoint.forQueueTasks(), request, rows, reads.reports);
  }

  /** For plans and progress reports. */
  @Override
  public String toString() {
    return "NatsBridge[" + DeclaredOption.nameOf(source.original) + "]";
  }
}
