package io.natsbridge.spark.internal.json;

import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import io.natsbridge.spark.internal.client.Text;
import java.io.IOException;
import java.util.Locale;
import org.apache.spark.sql.catalyst.json.JacksonParser;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DateType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.types.TimestampNTZType;
import org.apache.spark.sql.types.TimestampType;

/**
 * Finds the field for which Spark's parser refused a payload, by giving it one value at a time.
 * Spark's own errors name the field only for some types.
 */
final class MismatchFinder {
  private static final int MAX_SHOWN = 60;

  private final JacksonParser spark;
  private final JsonParser json;

  MismatchFinder(JacksonParser spark, JsonParser json) {
    this.spark = spark;
    this.json = json;
  }

  /** Says which value does not fit, or is null if all do. Throws if the text is no JSON. */
  String find(DataType root) throws IOException {
    boolean lone =
        json.nextToken() == JsonToken.START_OBJECT
            && root instanceof ArrayType
            && ((ArrayType) root).elementType() instanceof StructType;
    return inValue("", lone ? ((ArrayType) root).elementType() : root);
  }

  private String inValue(String path, DataType type) throws IOException {
    if (type == null || type instanceof StringType) {
      json.skipChildren();
      return null;
    }
    String found = null;
    if (json.isExpectedStartArrayToken() && type instanceof ArrayType) {
      for (int i = 0; found == null && json.nextToken() != JsonToken.END_ARRAY; i++) {
        found = inValue(path + "[" + i + "]", ((ArrayType) type).elementType());
      }
    } else if (json.isExpectedStartObjectToken()
        && (type instanceof StructType || type instanceof MapType)) {
      while (found == null && json.nextToken() == JsonToken.FIELD_NAME) {
        String name = json.getText();
        json.nextToken();
        found = inValue(path.isEmpty() ? name : path + "." + name, typeOfField(type, name));
      }
    } else {
      found = inLeaf(path, type);
    }
    return found;
  }

  private String inLeaf(String path, DataType type) throws IOException {
    String value = describeValue();
    try {
      spark.makeConverter(type).apply(json);
      return null;
    } catch (Exception e) {
      String place = path.isEmpty() ? "it" : "the field " + Text.quote(shorten(path));
      return place + " is " + value + ", which cannot be read as " + describeType(type);
    }
  }

  private String describeValue() throws IOException {
    if (json.currentToken().isStructStart()) {
      return json.isExpectedStartArrayToken() ? "an array" : "an object";
    }
    String text = shorten(json.getText());
    return json.hasToken(JsonToken.VALUE_STRING) ? "the text " + Text.quote(text) : text;
  }

  private static String describeType(DataType type) {
    if (type instanceof DateType) {
      return "DATE with this dateFormat";
    }
    if (type instanceof TimestampType) {
      return "TIMESTAMP with this timestampFormat";
    }
    if (type instanceof TimestampNTZType) {
      return "TIMESTAMP_NTZ with this timestampNTZFormat";
    }
    return type.catalogString().replaceFirst("(?s)<.*", "").toUpperCase(Locale.ROOT);
  }

  /** Null for a field that the schema lacks. */
  private static DataType typeOfField(DataType type, String name) {
    if (type instanceof MapType) {
      return ((MapType) type).valueType();
    }
    StructType struct = (StructType) type;
    return struct.getFieldIndex(name).isDefined() ? struct.apply(name).dataType() : null;
  }

  private static String shorten(String text) {
    return text.length() > MAX_SHOWN ? text.substring(0, MAX_SHOWN) + "…" : text;
  }
}
