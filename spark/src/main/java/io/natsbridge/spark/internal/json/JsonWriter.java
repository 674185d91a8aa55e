package io.natsbridge.spark.internal.json;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import java.io.CharArrayWriter;
import java.io.IOException;
import java.io.Serializable;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import org.apache.spark.sql.catalyst.json.JacksonGenerator;
import org.apache.spark.sql.catalyst.json.JacksonUtils;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.unsafe.types.UTF8String;

/** Makes JSON payloads with Spark's own writer. Text and bytes are taken to be JSON already. */
public final class JsonWriter implements Serializable {
  private static final long serialVersionUID = 1L;
  private static final JsonFactory CHECKER = new JsonFactory();

  private final JsonSchema schema;

  /** What text must fit, or null. */
  private final JsonSchema wanted;

  private transient JsonReader reader;
  private transient CharArrayWriter out;
  private transient JacksonGenerator generator;

  public JsonWriter(DataType type, DataType wantedOfText, JsonFormat format) {
    wanted = wantedOfText == null ? null : new JsonSchema(wantedOfText, format);
    schema = new JsonSchema(type, format);
    if (JacksonUtils.verifyType("value", type).isFailure()) {
      throw new IllegalArgumentException(
          "JSON cannot hold a value of type " + type.catalogString() + ". Cast it.");
    }
  }

  public static boolean takesAsText(DataType type) {
    return type instanceof StringType || type instanceof BinaryType;
  }

  /**
   * Throws an IllegalArgumentException for text that is no JSON or does not fit, since that would
   * fail every reader.
   */
  public byte[] write(Object value) {
    if (takesAsText(schema.type)) {
      return checked(
          value instanceof UTF8String ? ((UTF8String) value).getBytes() : (byte[]) value);
    }
    if (generator == null) {
      out = new CharArrayWriter();
      // It writes no lone number, so every value goes as the one item of an array.
      generator =
          new JacksonGenerator(
              DataTypes.createArrayType(schema.type), out, schema.format.forWriting());
    }
    out.reset();
    generator.write(new GenericArrayData(new Object[] {value}));
    generator.flush();
    String array = out.toString();
    return array.substring(1, array.length() - 1).getBytes(StandardCharsets.UTF_8);
  }

  private byte[] checked(byte[] bytes) {
    try {
      String text = StandardCharsets.UTF_8.newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
      try (JsonParser parser = CHECKER.createParser(JsonReader.withoutMark(text))) {
        if (parser.nextToken() == null || parser.skipChildren().nextToken() != null) {
          throw new IOException("it is not one value");
        }
      }
      if (wanted != null) {
        reader = reader == null ? new JsonReader(wanted) : reader;
        reader.parse(text);
      }
      return bytes;
    } catch (IOException e) {
      throw new IllegalArgumentException(JsonReader.causeOf(e), e);
    }
  }
}
