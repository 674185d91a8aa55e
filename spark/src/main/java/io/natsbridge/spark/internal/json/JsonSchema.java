package io.natsbridge.spark.internal.json;

import io.natsbridge.spark.internal.client.Text;
import java.io.Serializable;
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

  public JsonSchema(DataType type, JsonFormat format) {
    this.type = type;
    this.format = format;
  }

  /** {@code ddl} is a list of fields, or an array or map type. */
  public static DataType parse(String ddl) {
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
    check(type, ddl);
    return type;
  }

  private static void check(DataType type, String ddl) {
    if (type instanceof ArrayType) {
      check(((ArrayType) type).elementType(), ddl);
    } else if (type instanceof MapType) {
      if (!(((MapType) type).keyType() instanceof StringType)) {
        throw invalid(ddl, "has a map whose keys are no strings");
      }
      check(((MapType) type).valueType(), ddl);
    } else if (type instanceof StructType) {
      Set<String> names = new HashSet<>();
      for (StructField field : ((StructType) type).fields()) {
        if (!names.add(field.name())) {
          throw invalid(ddl, "has two fields of one name");
        }
        check(field.dataType(), ddl);
      }
    }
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
