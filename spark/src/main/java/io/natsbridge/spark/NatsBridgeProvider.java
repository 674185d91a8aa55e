package io.natsbridge.spark;

import io.natsbridge.spark.internal.BridgeProvider;
import io.natsbridge.spark.internal.options.DeclaredCodec;
import io.natsbridge.spark.internal.options.SinkOptions;
import io.natsbridge.spark.internal.options.SourceOptions;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.table.NamedTable;
import io.natsbridge.spark.internal.table.StoredOptions;
import io.natsbridge.spark.internal.table.TableRelation;
import io.natsbridge.spark.internal.write.WritePlan;
import java.util.Map;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.RelationProvider;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** Spark's entry to {@code format("nats-bridge")}. */
public final class NatsBridgeProvider extends BridgeProvider implements RelationProvider {
  /** Spark makes a provider for each write, and asks it again for each micro-batch. */
  private final DeclaredCodec declared = new DeclaredCodec();

  @Override
  public String shortName() {
    return "nats-bridge";
  }

  @Override
  protected ReadPlan planRead(Map<String, String> options) {
    return new SourceOptions(options).plan();
  }

  @Override
  public StructType inferSchema(CaseInsensitiveStringMap options) {
    Map<String, String> given = options.asCaseSensitiveMap();
    boolean stored = StoredOptions.areIn(given);
    return planRead(stored ? StoredOptions.of(given).forReading() : given).rows.schema();
  }

  /** For a table in Spark's own catalog, the options are that table's properties. */
  @Override
  public Table getTable(StructType schema, Transform[] partitioning, Map<String, String> options) {
    return StoredOptions.areIn(options)
        ? new NamedTable(this, shortName(), schema, StoredOptions.of(options))
        : super.getTable(schema, partitioning, options);
  }

  /** Spark calls this for some tables made by {@code CREATE TABLE … USING}. */
  @Override
  public BaseRelation createRelation(
      SQLContext context, scala.collection.immutable.Map<String, String> options) {
    return new TableRelation(context, shortName(), options.iterator());
  }

  @Override
  protected WritePlan planWrite(Map<String, String> options, StructType columns) {
    return SinkOptions.parse(options, columns, declared);
  }
}
