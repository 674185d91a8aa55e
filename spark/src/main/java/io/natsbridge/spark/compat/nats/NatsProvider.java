package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.BridgeProvider;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.options.Fields;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.options.SourceOptions;
import io.natsbridge.spark.internal.read.Bounds;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.read.RenewedSource;
import io.natsbridge.spark.internal.read.RowFormat;
import io.natsbridge.spark.internal.write.WritePlan;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.DescribeResponse;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.Sink;
import io.natsbridge.v1.Source;
import java.util.Map;
import org.apache.spark.sql.types.StructType;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Spark's entry to {@code format("nats")}, which stands in for both generations of the NATS Spark
 * connector.
 */
public class NatsProvider extends BridgeProvider {
  private static final Logger LOG = LoggerFactory.getLogger(NatsProvider.class);

  @Override
  public String shortName() {
    return "nats";
  }

  @Override
  protected final ReadPlan planRead(Map<String, String> given) {
    Options options = new Options(given);
    ConnectionOptions link = new ConnectionOptions(options);
    boolean second = Generation.isSecondSource(options);
    Source source =
        (second ? PullOptions.source(options) : DurableOptions.source(options))
            .setConnection(link.connection)
            .build();
    Decoding decoding = second ? PullOptions.decoding(options) : DurableOptions.decoding(options);
    RowFormat rows = second ? new TypedRows() : DurableOptions.rows(options);
    Bounds bounds =
        SourceOptions.limits(options, Position.getDefaultInstance(), Position.getDefaultInstance());
    options.requireAllKnown("source");
    DescribeResponse described =
        new BridgeClient(link.endpoint)
            .describe(DescribeRequest.newBuilder().setSource(source).build());
    RenewedSource renewed =
        new RenewedSource(source, () -> new ConnectionOptions(options).connection);
    return new ReadPlan(link.endpoint, renewed, described, decoding, bounds, rows);
  }

  @Override
  protected final WritePlan planWrite(Map<String, String> given, StructType columns) {
    Options options = new Options(given);
    ConnectionOptions link = new ConnectionOptions(options);
    boolean second = Generation.isSecondSink(options, columns);
    Sink.Builder sink = Sink.newBuilder().setConnection(link.connection);
    if (second) {
      sink.setStream(ConnectionOptions.required(options, DurableOptions.STREAM));
      Fields.fillFrom(sink, options, "controlHeaders");
      PullOptions.passForSink(options);
    }
    // Jobs often pass one map of options to their source and their sink.
    for (String name : DurableOptions.NAMES) {
      if (options.text(name).isPresent() && !(second && name.equals(DurableOptions.STREAM))) {
        String where = second ? "to its stream" : "on core NATS";
        LOG.warn("Option {} is for the source. The sink publishes {} without it.", name, where);
      }
    }
    options.requireAllKnown("sink");
    return new WritePlan(
        link.endpoint,
        PublishSetup.newBuilder().setSink(sink).build(),
        second ? new DataColumns(columns) : new PositionalColumns(columns));
  }
}
