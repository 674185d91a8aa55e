package io.natsbridge.spark.internal.write;

import org.apache.spark.sql.connector.write.SupportsTruncate;
import org.apache.spark.sql.connector.write.Write;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.internal.connector.SupportsStreamingUpdateAsAppend;
import org.apache.spark.sql.types.StructType;

/**
 * A broker can only be appended to, so the update and complete output modes publish their rows too.
 */
public final class BridgeWriteBuilder implements SupportsTruncate, SupportsStreamingUpdateAsAppend {
  private final WritePlan plan;
  private final StructType query;
  private final WriteMetrics metrics;

  public BridgeWriteBuilder(WritePlan plan, StructType query, WriteMetrics metrics) {
    this.query = query;
    this.plan = plan;
    this.metrics = metrics;
  }

  @Override
  public WriteBuilder truncate() {
    return this;
  }

  @Override
  public Write build() {
    return new BridgeWrite(plan, query, metrics);
  }
}
