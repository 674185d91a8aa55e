package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.v1.DescribeTableResponse;
import io.natsbridge.v1.Sink;
import io.natsbridge.v1.TableKind;
import io.natsbridge.v1.TableName;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;

/** How the table of a sink's stream or bucket keeps its values. It is asked once for a query. */
public final class DeclaredCodec {
  private DescribeTableResponse table;

  /** The table's codec, schema and compression, as far as it has them. */
  synchronized Map<String, String> options(Endpoint endpoint, Sink sink) {
    if (table == null) {
      table = describe(endpoint, sink);
    }
    Map<String, String> options = new HashMap<>(table.getPropertiesMap());
    options.keySet().retainAll(Arrays.asList("codec", "schema", "compression"));
    return options;
  }

  private static DescribeTableResponse describe(Endpoint endpoint, Sink sink) {
    boolean bucket = !sink.getBucket().isEmpty();
    TableName name =
        TableName.newBuilder()
            .setConnection(sink.getConnection())
            .setKind(bucket ? TableKind.TABLE_KIND_BUCKET : TableKind.TABLE_KIND_STREAM)
            .setName(bucket ? sink.getBucket() : sink.getStream())
            .build();
    try {
      return name.getName().isEmpty()
          ? DescribeTableResponse.getDefaultInstance()
          : new BridgeClient(endpoint).describeTable(name);
    } catch (BridgeException e) {
      if (e.reason().equals("BRIDGE_UNAVAILABLE")) {
        throw e;
      }
      // The stream is yet to be created, or the user may publish to it without describing it.
      // Any other cause fails the check of the sink, which comes next.
      return DescribeTableResponse.getDefaultInstance();
    }
  }
}
