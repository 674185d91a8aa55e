package io.natsbridge.spark.internal.table;

import io.natsbridge.spark.internal.BridgeProvider;
import io.natsbridge.spark.internal.BridgeTable;
import io.natsbridge.spark.internal.options.SinkOptions;
import io.natsbridge.spark.internal.read.BridgeScanBuilder;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.read.Values;
import io.natsbridge.spark.internal.write.InsertColumns;
import io.natsbridge.spark.internal.write.WritePlan;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.connector.catalog.SupportsRowLevelOperations;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.RowLevelOperationBuilder;
import org.apache.spark.sql.connector.write.RowLevelOperationInfo;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/**
 * A table of a catalog. Its columns are fixed, whatever a query's own options or an insert's rows
 * are.
 */
public class NamedTable extends BridgeTable implements SupportsRowLevelOperations {
  private final String name;
  private final StoredOptions stored;

  public NamedTable(BridgeProvider provider, String name, StructType schema, StoredOptions stored) {
    super(provider, schema, stored.forReading());
    this.name = name;
    this.stored = stored;
  }

  @Override
  public String name() {
    return name;
  }

  /** Spark finds a cached table by this, and each statement loads the table anew. */
  @Override
  public boolean equals(Object other) {
    return other instanceof NamedTable && identity().equals(((NamedTable) other).identity());
  }

  @Override
  public int hashCode() {
    return name.hashCode();
  }

  @Override
  public Map<String, String> properties() {
    return stored.shown;
  }

  @Override
  public Set<TableCapability> capabilities() {
    RowChanges.refuseIfBeingResolved(stored.isBucket());
    return super.capabilities();
  }

  /** Spark's own refusal would give no remedy. */
  @Override
  public RowLevelOperationBuilder newRowLevelOperationBuilder(RowLevelOperationInfo info) {
    throw RowChanges.refusal(info.command(), stored.isBucket());
  }

  /** A TableRelation's query has the table's properties for its options. */
  @Override
  protected Map<String, String> ofQuery(CaseInsensitiveStringMap given) {
    return StoredOptions.areIn(given.asCaseSensitiveMap())
        ? new HashMap<>()
        : given.asCaseSensitiveMap();
  }

  @Override
  protected ScanBuilder scan(ReadPlan plan) {
    StructType actual = plan.rows.schema();
    for (StructField column : schema().fields()) {
      if (Arrays.stream(actual.fields()).noneMatch(field -> isSame(field, column))) {
        throw new IllegalArgumentException(
            String.format(
                "The table has the column %s %s, but its options give %s. Change the table, or read"
                    + " it through format(\"nats-bridge\").",
                column.name(), column.dataType().catalogString(), actual.catalogString()));
      }
    }
    return new BridgeScanBuilder(plan, schema());
  }

  @Override
  protected WritePlan planWrite(LogicalWriteInfo info) {
    Map<String, String> options = stored.forWriting();
    Set<String> own = new HashSet<>(options.keySet());
    options.putAll(ofQuery(info.options()));
    DataType valueType =
        Arrays.stream(schema().fields())
            .filter(field -> field.name().equalsIgnoreCase("value"))
            .map(StructField::dataType)
            .findFirst()
            .orElse(null);
    StructType columns =
        InsertColumns.named(
            info.schema(), schema(), stored.isBucket(), options.getOrDefault("orderBy", ""));
    return SinkOptions.parse(options, columns, own, valueType);
  }

  private List<Object> identity() {
    return Arrays.asList(name, schema(), stored.forReading());
  }

  private static boolean isSame(StructField a, StructField b) {
    return a.name().equalsIgnoreCase(b.name()) && Values.isSameType(a.dataType(), b.dataType());
  }
}
