package io.natsbridge.spark.internal.table;

import io.natsbridge.spark.internal.BridgeProvider;
import org.apache.spark.sql.connector.catalog.TruncatableTable;
import org.apache.spark.sql.types.StructType;

/** A table of the bridge's own catalog. The bridge decides whether it may be emptied. */
final class CatalogTable extends NamedTable implements TruncatableTable {
  private final Runnable truncate;

  CatalogTable(
      BridgeProvider provider,
      String name,
      StructType schema,
      StoredOptions stored,
      Runnable truncate) {
    super(provider, name, schema, stored);
    this.truncate = truncate;
  }

  @Override
  public boolean truncateTable() {
    truncate.run();
    return true;
  }
}
