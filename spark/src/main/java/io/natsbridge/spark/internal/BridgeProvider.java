package io.natsbridge.spark.internal;

import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.write.WritePlan;
import java.util.Map;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableProvider;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.DataSourceRegister;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * A Spark format that runs on the bridge. A format says only how options become requests and rows.
 */
public abstract class BridgeProvider implements TableProvider, DataSourceRegister {
  /** Asks the bridge, so that bad options fail when the DataFrame is made. */
  protected abstract ReadPlan planRead(Map<String, String> options);

  protected abstract WritePlan planWrite(Map<String, String> options, StructType columns);

  /** With this, Spark passes a write's own schema and does not ask for the source's. */
  @Override
  public final boolean supportsExternalMetadata() {
    return true;
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    return planRead(options.asCaseSensitiveMap()).rows.schema();
  }

  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return new BridgeTable(this, schema, options);
  }
}
