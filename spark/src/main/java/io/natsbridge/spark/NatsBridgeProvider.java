package io.natsbridge.spark;

import io.natsbridge.spark.internal.BridgeProvider;
import io.natsbridge.spark.internal.options.SinkOptions;
import io.natsbridge.spark.internal.options.SourceOptions;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.write.WritePlan;
import java.util.Map;
import org.apache.spark.sql.types.StructType;

/** Spark's entry to {@code format("nats-bridge")}. */
public final class NatsBridgeProvider extends BridgeProvider {
  @Override
  public String shortName() {
    return "nats-bridge";
  }

  @Override
  protected ReadPlan planRead(Map<String, String> options) {
    return SourceOptions.parse(options);
  }

  @Override
  protected WritePlan planWrite(Map<String, String> options, StructType columns) {
    return SinkOptions.parse(options, columns);
  }
}
