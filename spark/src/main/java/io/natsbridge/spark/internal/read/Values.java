package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.json.JsonReader;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.RecordField;
import io.natsbridge.v1.RecordValue;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.Value;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** Maps the contract's typed values to Spark's. */
public final class Values {
  private static final Map<ScalarType, DataType> TYPES = new LinkedHashMap<>();

  static {
    TYPES.put(ScalarType.SCALAR_TYPE_BYTES, DataTypes.BinaryType);
    TYPES.put(ScalarType.SCALAR_TYPE_STRING, DataTypes.StringType);
    TYPES.put(ScalarType.SCALAR_TYPE_JSON, DataTypes.StringType);
    TYPES.put(ScalarType.SCALAR_TYPE_CHAR, DataTypes.StringType);
    TYPES.put(ScalarType.SCALAR_TYPE_BOOLEAN, DataTypes.BooleanType);
    TYPES.put(ScalarType.SCALAR_TYPE_BYTE, DataTypes.ByteType);
    TYPES.put(ScalarType.SCALAR_TYPE_SHORT, DataTypes.ShortType);
    TYPES.put(ScalarType.SCALAR_TYPE_INT, DataTypes.IntegerType);
    TYPES.put(ScalarType.SCALAR_TYPE_LONG, DataTypes.LongType);
    TYPES.put(ScalarType.SCALAR_TYPE_FLOAT, DataTypes.FloatType);
    TYPES.put(ScalarType.SCALAR_TYPE_DOUBLE, DataTypes.DoubleType);
    TYPES.put(ScalarType.SCALAR_TYPE_TEXT_LONG, DataTypes.LongType);
    TYPES.put(ScalarType.SCALAR_TYPE_TEXT_DOUBLE, DataTypes.DoubleType);
    TYPES.put(ScalarType.SCALAR_TYPE_TEXT_BOOLEAN, DataTypes.BooleanType);
  }

  private Values() {}

  /** The codec type that a Spark type is written as, if it has one. */
  public static Optional<ScalarType> scalarType(DataType type) {
    // In Spark 4 a string with a collation is not equal to the plain type.
    DataType plain = type instanceof StringType ? DataTypes.StringType : type;
    return TYPES.keySet().stream().filter(scalar -> TYPES.get(scalar).equals(plain)).findFirst();
  }

  /** But for nullability, and for the default collation, which Spark 4 may spell out. */
  public static boolean isSameType(DataType a, DataType b) {
    String collation = "(?i) collate UTF8_BINARY";
    return a.catalogString()
        .replaceAll(collation, "")
        .equals(b.catalogString().replaceAll(collation, ""));
  }

  static DataType sparkType(Codec codec) {
    if (!codec.hasRecord()) {
      return TYPES.get(codec.getScalar());
    }
    StructType record = new StructType();
    for (RecordField field : codec.getRecord().getFieldsList()) {
      record = record.add(field.getName(), TYPES.get(field.getType()));
    }
    return record;
  }

  /** A delete marker, for which the codec has no value. */
  public static boolean isBareMarker(Envelope envelope) {
    return envelope.getMarker() && envelope.getBodyCase() == Envelope.BodyCase.BODY_NOT_SET;
  }

  static Object toCell(Codec codec, Envelope envelope) {
    if (envelope.hasPayload()) {
      return envelope.getPayload().toByteArray();
    }
    if (!codec.hasRecord()) {
      return scalar(codec.getScalar(), envelope.getValue());
    }
    RecordValue record = envelope.getValue().getRecordValue();
    Object[] cells = new Object[record.getFieldsCount()];
    for (int i = 0; i < cells.length; i++) {
      cells[i] = scalar(codec.getRecord().getFields(i).getType(), record.getFields(i));
    }
    return new GenericInternalRow(cells);
  }

  /** A number or boolean is its boxed Java value. */
  public static Object scalar(ScalarType type, Value value) {
    switch (type) {
      case SCALAR_TYPE_STRING:
        return UTF8String.fromString(value.getStringValue());
      case SCALAR_TYPE_JSON:
        return UTF8String.fromString(JsonReader.withoutMark(value.getStringValue()));
      case SCALAR_TYPE_CHAR:
        return character((char) value.getCharValue());
      case SCALAR_TYPE_BOOLEAN:
      case SCALAR_TYPE_TEXT_BOOLEAN:
        return value.getBooleanValue();
      case SCALAR_TYPE_BYTE:
        return (byte) value.getIntValue();
      case SCALAR_TYPE_SHORT:
        return (short) value.getIntValue();
      case SCALAR_TYPE_INT:
        return value.getIntValue();
      case SCALAR_TYPE_LONG:
      case SCALAR_TYPE_TEXT_LONG:
        return value.getLongValue();
      case SCALAR_TYPE_FLOAT:
        return value.getFloatValue();
      case SCALAR_TYPE_DOUBLE:
      case SCALAR_TYPE_TEXT_DOUBLE:
        return value.getDoubleValue();
      default:
        return value.getBytesValue().toByteArray();
    }
  }

  private static UTF8String character(char unit) {
    if (Character.isSurrogate(unit)) {
      throw new BridgeException(
          "MALFORMED_PAYLOAD",
          String.format(
              "The char U+%04X is half of a pair, which a Spark string cannot hold. Read it as"
                  + " short.",
              (int) unit));
    }
    return UTF8String.fromString(String.valueOf(unit));
  }
}
