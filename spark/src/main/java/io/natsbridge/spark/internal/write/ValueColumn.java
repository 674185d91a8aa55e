package io.natsbridge.spark.internal.write;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.json.JsonFormat;
import io.natsbridge.spark.internal.json.JsonWriter;
import io.natsbridge.spark.internal.read.Values;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.OutgoingMessage;
import io.natsbridge.v1.RecordField;
import io.natsbridge.v1.RecordValue;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.Value;
import java.io.Serializable;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.DoubleType;
import org.apache.spark.sql.types.FloatType;
import org.apache.spark.sql.types.NullType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** A sink's value column, whose Spark type picks the codec unless one is named. */
public final class ValueColumn implements Serializable {
  private static final long serialVersionUID = 1L;

  public final Codec impliedCodec;
  private final int index;
  private final Conversion conversion;
  private final boolean explicitCodec;

  /** Null for any other codec. */
  private final JsonWriter json;

  private ValueColumn(Columns columns, DataType wanted, boolean explicitCodec, JsonFormat format) {
    boolean asJson = format != null;
    index = columns.find("value");
    if (index < 0) {
      throw columns.missing("value");
    }
    DataType given = columns.field(index).dataType();
    DataType own = given instanceof NullType ? DataTypes.BinaryType : given;
    // The bridge widens a float itself, and for text-double it writes the float's own few digits.
    boolean widens = explicitCodec && given instanceof FloatType && wanted instanceof DoubleType;
    boolean asGiven = asJson ? JsonWriter.takesAsText(given) : widens;
    DataType type = wanted == null || asGiven ? own : wanted;
    conversion = new Conversion("value", given, type);
    this.explicitCodec = explicitCodec;
    json = asJson ? new JsonWriter(type, wanted, format) : null;
    impliedCodec = asJson ? Codec.getDefaultInstance() : codecOf(type);
  }

  /**
   * {@code wanted} may be null. With {@code explicitCodec}, even text and bytes go through the
   * named codec.
   */
  public static ValueColumn coded(Columns columns, DataType wanted, boolean explicitCodec) {
    return new ValueColumn(columns, wanted, explicitCodec, null);
  }

  /** {@code schema} may be null. */
  public static ValueColumn json(Columns columns, DataType schema, JsonFormat format) {
    return new ValueColumn(columns, schema, true, format);
  }

  private static Codec codecOf(DataType type) {
    Codec.Builder implied = Codec.newBuilder();
    if (!(type instanceof StructType)) {
      return implied.setScalar(scalarType("value", type)).build();
    }
    for (StructField field : ((StructType) type).fields()) {
      implied
          .getRecordBuilder()
          .addFieldsBuilder()
          .setName(field.name())
          .setType(scalarType("value." + field.name(), field.dataType()));
    }
    return implied.build();
  }

  boolean isNull(InternalRow row) {
    return row.isNullAt(index);
  }

  /** For a put whose value is null, which only JSON can hold. */
  void copyNull(InternalRow given, OutgoingMessage.Builder message) {
    if (json == null) {
      requirePresent(given, index, "value", message);
    }
    message.setPayload(ByteString.copyFromUtf8("null"));
  }

  void copy(InternalRow given, OutgoingMessage.Builder message) {
    requirePresent(given, index, "value", message);
    Object cell = conversion.applyAt(given, index);
    if (json != null) {
      message.setPayload(ByteString.copyFrom(toJson(cell, message)));
    } else if (impliedCodec.hasRecord()) {
      List<RecordField> fields = impliedCodec.getRecord().getFieldsList();
      InternalRow struct = (InternalRow) cell;
      RecordValue.Builder record = RecordValue.newBuilder();
      for (int i = 0; i < fields.size(); i++) {
        requirePresent(struct, i, fields.get(i).getName(), message);
        record.addFields(scalar(struct, i, fields.get(i).getType()));
      }
      message.setValue(Value.newBuilder().setRecordValue(record));
    } else if (cell instanceof byte[] && !explicitCodec) {
      message.setPayload(ByteString.copyFrom((byte[]) cell));
    } else if (cell instanceof UTF8String && !explicitCodec) {
      message.setPayload(ByteString.copyFrom(((UTF8String) cell).getBytes()));
    } else {
      message.setValue(
          scalar(new GenericInternalRow(new Object[] {cell}), 0, impliedCodec.getScalar()));
    }
  }

  private byte[] toJson(Object cell, OutgoingMessage.Builder message) {
    try {
      return json.write(cell);
    } catch (IllegalArgumentException e) {
      throw invalid(
          message,
          "has text that is no JSON of its schema: "
              + e.getMessage()
              + ". Write a struct, or use the codec string.");
    }
  }

  private static Value.Builder scalar(InternalRow row, int at, ScalarType type) {
    Value.Builder value = Value.newBuilder();
    switch (type) {
      case SCALAR_TYPE_STRING:
        return value.setStringValueBytes(ExactText.utf8(row.getUTF8String(at), "value"));
      case SCALAR_TYPE_BOOLEAN:
        return value.setBooleanValue(row.getBoolean(at));
      case SCALAR_TYPE_BYTE:
        return value.setIntValue(row.getByte(at));
      case SCALAR_TYPE_SHORT:
        return value.setIntValue(row.getShort(at));
      case SCALAR_TYPE_INT:
        return value.setIntValue(row.getInt(at));
      case SCALAR_TYPE_LONG:
        return value.setLongValue(row.getLong(at));
      case SCALAR_TYPE_FLOAT:
        return value.setFloatValue(row.getFloat(at));
      case SCALAR_TYPE_DOUBLE:
        return value.setDoubleValue(row.getDouble(at));
      default:
        return value.setBytesValue(ByteString.copyFrom(row.getBinary(at)));
    }
  }

  private static void requirePresent(
      InternalRow row, int at, String name, OutgoingMessage.Builder message) {
    if (row.isNullAt(at)) {
      throw invalid(
          message,
          "has null for "
              + Text.quote(name)
              + ", which no codec can write. Filter such rows out, or use coalesce.");
    }
  }

  static BridgeException invalid(OutgoingMessage.Builder message, String cause) {
    String row =
        message.hasKey()
            ? "key " + Text.quote(message.getKey())
            : "subject " + Text.quote(message.getSubject());
    return new BridgeException("INVALID_VALUE", "The row for " + row + " " + cause);
  }

  private static ScalarType scalarType(String name, DataType type) {
    return Values.scalarType(type)
        .orElseThrow(
            () ->
                new IllegalArgumentException(
                    "No codec writes "
                        + name
                        + " of type "
                        + type.catalogString()
                        + ". Cast it to string, binary, boolean or"
                        + " a number type, or use to_json or the codec json."));
  }
}
