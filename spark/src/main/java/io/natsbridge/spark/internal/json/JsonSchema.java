package io.natsbridge.spark.internal.json;

import io.natsbridge.spark.internal.client.Text;
import java.io.Serializable;
import java.util.Collections;
import java.util.HashSet;
import java.util.Set;
import org.apache.spark.sql.catalyst.util.CharVarcharUtils;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** The type of JSON values, and how they are written. */
public final class JsonSchema implements Serializable {
  private static final long serialVersionUID = 1L;

  public final DataType type;
  final JsonFormat format;

  JsonSchema(DataType type, JsonFormat format) {
    this.type = type;
    this.format = format;
  }

  /** {@code ddl} is a list of fields, or an array or map type. */
  public static JsonSchema parse(String ddl) {
    DataType type;
    try {
      type = DataType.fromDDL(ddl);
    } catch (Exception e) {
      throw invalid(
          ddl, "cannot be read: " + String.valueOf(e.getMessage()).trim().split("\\R")[0]);
    }
    if (!(type instanceof StructType || type instanceof ArrayType || type instanceof MapType)) {
      throw invalid(ddl, "is no list of fields, array or map");
    }
    // A producer may leave out any field, and JSON has no text of a fixed length.
    type = CharVarcharUtils.replaceCharVarcharWithString(type).asNullable();
    String flaw = flawIn(type);
    if (flaw != null) {
      throw invalid(ddl, flaw);
    }
    return new JsonSchema(type, new JsonFormat(Collections.emptyMap()));
  }

  public JsonSchema with(JsonFormat other) {
    return new JsonSchema(type, other);
  }

  private static String flawIn(DataType type) {
    if (type instanceof ArrayType) {
      return flawIn(((ArrayType) type).elementType());
    }
    if (type instanceof MapType) {
      return ((MapType) type).keyType() instanceof StringType
          ? flawIn(((MapType) type).valueType())
          : "has a map whose keys are no strings";
    }
    Set<String> names = new HashSet<>();
    for (StructField field :
        type instanceof StructType ? ((StructType) type).fields() : new StructField[0]) {
      String flaw =
          names.add(field.name()) ? flawIn(field.dataType()) : "has two fields of one name";
      if (flaw != null) {
        return flaw;
      }
    }
    return null;
  }

  private static IllegalArgumentException invalid(String ddl, String cause) {
    return new IllegalArgumentException(
        "The schema "
            + Text.quote(ddl.substring(0, Math.min(ddl.length(), 200)))
            + " "
            + cause
            + ". Write it as \"city STRING, amount DOUBLE\"; \"nats-spark-bridge schema\" prints"
            + " one.");
  }
}
