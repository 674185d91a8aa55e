package io.natsbridge.spark.internal.write;

import java.util.ArrayList;
import java.util.List;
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
  private final KeyOrder.Request order;
  private final List<String> warnings;
  private final WriteMetrics metrics;

  public BridgeWriteBuilder(WritePlan plan, StructType query, WriteMetrics metrics) {
    warnings = new ArrayList<>(plan.warnings);
    order = plan.order == null ? KeyOrder.Request.NONE : plan.order.request(query, warnings);
    this.plan = plan;
    this.metrics = metrics;
  }

  /** Defaults that are in force and may surprise. */
  public List<String> warnings() {
    return warnings;
  }

  @Override
  public WriteBuilder truncate() {
    return this;
  }

  @Override
  public Write build() {
    return new BridgeWrite(plan, order, metrics);
  }
}
