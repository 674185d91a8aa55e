package io.natsbridge.spark.internal.table;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.spark.internal.options.Fields;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.read.Values;
import io.natsbridge.v1.PutTableRequest;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.StreamSetup;
import io.natsbridge.v1.TableName;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/**
 * Turns CREATE TABLE and ALTER TABLE into requests. The bridge judges the properties, except the
 * schema.
 */
final class TableDefinition {
  static final String TRUNCATABLE = "truncatable";

  private static final List<String> KEPT =
      Arrays.asList("codec", "schema", "compression", "comment", TRUNCATABLE);

  /** Spark adds these itself, or reads them from a pipeline's definition. */
  private static final Pattern SPARKS_OWN =
      Pattern.compile("(?i)owner|provider|table_type|pipelines\\..*");

  private TableDefinition() {}

  /** A column named value stands in for the codec and the schema. */
  static PutTableRequest.Builder creation(
      TableName table, StructType columns, Map<String, String> given) {
    Map<String, String> properties = ours(given);
    for (StructField column : columns.fields()) {
      if (!TableColumns.isKnown(table.getKind(), column.name())) {
        throw new IllegalArgumentException(
            "A table has no column "
                + Text.quote(column.name())
                + ". Put it in a struct named value or, if it orders a bucket's rows, write it as a"
                + " number named sequence.");
      }
      if (column.name().equalsIgnoreCase("value")) {
        describeValue(column.dataType(), properties);
      }
    }
    PutTableRequest.Builder request = PutTableRequest.newBuilder().setTable(table);
    return request.setCreate(divide(properties, request));
  }

  /**
   * Each run of a pipeline sets again every property that the table does not show, so those of a
   * creation are sent for the bridge to compare.
   */
  static PutTableRequest.Builder change(TableName table, Table present, TableChange... changes) {
    PutTableRequest.Builder request = PutTableRequest.newBuilder().setTable(table);
    Map<String, String> given = new HashMap<>();
    List<TableChange> ofColumns = new ArrayList<>();
    for (TableChange change : changes) {
      if (change instanceof TableChange.SetProperty) {
        TableChange.SetProperty set = (TableChange.SetProperty) change;
        given.put(set.property(), set.value());
      } else if (change instanceof TableChange.RemoveProperty) {
        put(request, ((TableChange.RemoveProperty) change).property(), "");
      } else {
        ofColumns.add(change);
      }
    }
    request.setExpect(divide(ours(given), request));
    boolean retyped = request.containsProperties("schema") || request.containsProperties("codec");
    for (TableChange change : ofColumns) {
      if (!TableColumns.canIgnore(change, table.getKind(), present, retyped)) {
        throw new UnsupportedOperationException(
            "A table's columns are fixed. Change its value with SET TBLPROPERTIES ('schema' ="
                + " '…') or ('codec' = '…').");
      }
    }
    return request;
  }

  private static Map<String, String> ours(Map<String, String> given) {
    Map<String, String> properties = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    given.forEach((name, value) -> properties.put(name.replaceFirst("^option\\.", ""), value));
    properties.keySet().removeIf(name -> SPARKS_OWN.matcher(name).matches());
    return properties;
  }

  /** Puts the properties that are kept into the request, and returns the stream's settings. */
  private static StreamSetup divide(
      Map<String, String> properties, PutTableRequest.Builder request) {
    Options options = new Options(properties);
    for (String name : KEPT) {
      String value = options.text(name).orElse("");
      if (properties.containsKey(name)) {
        put(request, name, value);
      }
    }
    StreamSetup.Builder setup = Fields.fill(StreamSetup.newBuilder(), options, "source");
    Fields.fillFrom(setup, options, "history").addAllSubjects(options.list("subjects"));
    options.requireAllKnown("table");
    return setup.build();
  }

  private static void put(PutTableRequest.Builder request, String name, String value) {
    if (name.equalsIgnoreCase("schema") && !value.trim().isEmpty()) {
      JsonSchema.parse(value);
    }
    request.putProperties(name.toLowerCase(Locale.ROOT), value);
  }

  private static void describeValue(DataType type, Map<String, String> properties) {
    boolean nested =
        type instanceof StructType || type instanceof ArrayType || type instanceof MapType;
    String schema = properties.get("schema");
    boolean json =
        schema != null || properties.getOrDefault("codec", "").trim().equalsIgnoreCase("json");
    boolean agrees =
        schema == null
            ? nested || type instanceof StringType
            : Values.isSameType(JsonSchema.parse(schema), type);
    if (json && !agrees) {
      throw new IllegalArgumentException(
          "The type of the column value disagrees with the codec or the schema. Give only one of"
              + " them.");
    }
    if (nested) {
      properties.putIfAbsent("codec", "json");
      if (properties.get("codec").trim().equalsIgnoreCase("json")) {
        // Spark 3.5 must be able to read what Spark 4 wrote.
        properties.putIfAbsent(
            "schema", type.asNullable().sql().replace(" COLLATE UTF8_BINARY", ""));
      }
    } else if (!properties.containsKey("codec")
        && !properties.containsKey("schema")
        && !(type instanceof BinaryType)) {
      ScalarType scalar =
          Values.scalarType(type)
              .orElseThrow(
                  () ->
                      new IllegalArgumentException(
                          "No codec has the type "
                              + type.catalogString()
                              + ". Put the value in a struct."));
      properties.put(
          "codec", scalar.name().substring("SCALAR_TYPE_".length()).toLowerCase(Locale.ROOT));
    }
  }
}
