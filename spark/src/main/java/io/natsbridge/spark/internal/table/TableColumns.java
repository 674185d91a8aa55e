package io.natsbridge.spark.internal.table;

import io.natsbridge.v1.TableKind;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.FractionalType;
import org.apache.spark.sql.types.IntegralType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;

/** What a definition may say of a table's columns, which NATS and the table's properties decide. */
final class TableColumns {
  private TableColumns() {}

  static boolean isKnown(TableKind kind, String column) {
    String own =
        kind == TableKind.TABLE_KIND_BUCKET
            ? "key|revision|operation|sequence|headers"
            : "subject|key|id|headers|sequence|jetstream";
    return column.matches("(?i)value|timestamp|error|payload|" + own);
  }

  /**
   * Each run of a pipeline asks that a table have the columns of its query. As in CREATE TABLE, the
   * table keeps its own, if the query's rows can still be inserted.
   *
   * @param retyped whether a codec or schema comes with the change, and so says what the value is
   */
  @SuppressWarnings("deprecation")
  static boolean canIgnore(TableChange change, TableKind kind, Table table, boolean retyped) {
    if (!(change instanceof TableChange.ColumnChange)) {
      return false;
    }
    String[] path = ((TableChange.ColumnChange) change).fieldNames();
    if (change instanceof TableChange.UpdateColumnNullability
        || change instanceof TableChange.UpdateColumnComment
        || (retyped && path[0].equalsIgnoreCase("value"))) {
      return true;
    }
    if (change instanceof TableChange.AddColumn) {
      return path.length == 1 && isKnown(kind, path[0]);
    }
    // A pipeline drops or retypes columns only in a table that it has emptied.
    if (!table.properties().containsKey(TableDefinition.TRUNCATABLE)) {
      return false;
    }
    if (change instanceof TableChange.UpdateColumnType) {
      // An insert casts to the table's type, and would cut off a fraction without an error.
      return !(((TableChange.UpdateColumnType) change).newDataType() instanceof FractionalType
          && typeAt(table.schema(), path) instanceof IntegralType);
    }
    return change instanceof TableChange.DeleteColumn && path.length == 1;
  }

  private static DataType typeAt(DataType root, String[] path) {
    DataType type = root;
    for (String name : path) {
      if (type instanceof StructType) {
        type = ((StructType) type).apply(name).dataType();
      } else if (type instanceof ArrayType) {
        type = ((ArrayType) type).elementType();
      } else {
        type = ((MapType) type).valueType();
      }
    }
    return type;
  }
}
