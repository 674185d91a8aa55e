package io.natsbridge.spark.internal.json;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.JsonToken;
import com.fasterxml.jackson.core.util.JsonParserDelegate;
import com.google.common.base.Throwables;
import io.natsbridge.spark.internal.client.Text;
import java.io.IOException;
import java.io.UncheckedIOException;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.json.JSONOptions;
import org.apache.spark.sql.catalyst.json.JacksonParser;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;
import scala.collection.Iterator;
import scala.collection.immutable.Nil$;

/** Parses payloads with Spark's own JSON parser, on an executor. */
public final class JsonReader {
  private final JsonSchema schema;
  private final JacksonParser parser;
  private final JsonFactory factory;
  private boolean trailing;

  public JsonReader(JsonSchema schema) {
    this.schema = schema;
    JSONOptions options = schema.format.forReading();
    factory = options.buildJsonFactory();
    try {
      // Its last parameter has another type in each version of Scala.
      parser =
          (JacksonParser)
              JacksonParser.class.getConstructors()[0].newInstance(
                  schema.type, options, false, Nil$.MODULE$);
    } catch (ReflectiveOperationException | IllegalArgumentException e) {
      throw new IllegalStateException(
          "This Spark's JSON parser cannot be used. Leave the schema out, and call from_json.", e);
    }
  }

  public static String withoutMark(String text) {
    return text.startsWith("\uFEFF") ? text.substring(1) : text;
  }

  /**
   * Null for an empty payload and for JSON's null. Throws an IllegalArgumentException that says why
   * it does not fit.
   */
  public Object parse(String given) {
    String text = withoutMark(given).trim();
    if (text.equals("null")) {
      return null;
    }
    Iterator<InternalRow> rows;
    try {
      rows = parser.parse(text, this::open, UTF8String::fromString).iterator();
    } catch (Exception e) {
      throw new IllegalArgumentException(explain(text, e), e);
    }
    if (trailing) {
      throw new IllegalArgumentException("more follows the first JSON value");
    }
    if (!rows.hasNext()) {
      return null;
    }
    return schema.type instanceof StructType ? rows.next() : rows.next().get(0, schema.type);
  }

  private String explain(String text, Exception failure) {
    try (JsonParser json = open(factory, text)) {
      String mismatch = new MismatchFinder(parser, json).find(schema.type);
      return mismatch == null ? causeOf(failure) : mismatch;
    } catch (IOException e) {
      return causeOf(e);
    }
  }

  private JsonParser open(JsonFactory parsers, String text) {
    try {
      return new JsonParserDelegate(parsers.createParser(text)) {
        /** Jackson would turn 200 into -56. */
        @Override
        public byte getByteValue() throws IOException {
          if (getIntValue() != (byte) getIntValue()) {
            throw new IOException(getText() + " is out of the range of TINYINT");
          }
          return super.getByteValue();
        }

        /** A fraction that is copied into a string would otherwise pass through a double. */
        @Override
        public NumberType getNumberType() throws IOException {
          boolean fraction = hasToken(JsonToken.VALUE_NUMBER_FLOAT) && getText().matches("-?\\d.*");
          return fraction ? NumberType.BIG_DECIMAL : super.getNumberType();
        }

        /** Spark stops at the end of the first value, and would drop a second in silence. */
        @Override
        public void close() throws IOException {
          try {
            trailing = nextToken() != null;
          } catch (IOException e) {
            trailing = true;
          }
          super.close();
        }
      };
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  static String causeOf(Throwable error) {
    Throwable cause = Throwables.getRootCause(error);
    String text =
        cause instanceof JsonProcessingException
            ? ((JsonProcessingException) cause).getOriginalMessage()
            : cause.getMessage() == null ? "it is not of the schema's type" : cause.getMessage();
    return Text.quote(text.substring(0, Math.min(text.length(), 300)));
  }
}
