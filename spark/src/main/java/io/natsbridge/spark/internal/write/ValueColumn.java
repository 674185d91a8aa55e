package io.natsbridge.spark.internal.write;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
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
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;

/** A sink's value column, whose Spark type picks the codec. */
final class ValueColumn implements Serializable {
  private static final long serialVersionUID = 1L;

  final Codec codec;
  private final int index;
  private final boolean explicitCodec;

  ValueColumn(int index, DataType type, boolean explicitCodec) {
    this.index = index;
    this.explicitCodec = explicitCodec;
    Codec.Builder implied = Codec.newBuilder();
    if (type instanceof StructType) {
      for (StructField field : ((StructType) type).fields()) {
        implied
            .getRecordBuilder()
            .addFieldsBuilder()
            .setName(field.name())
            .setType(scalarType("value." + field.name(), field.dataType()));
      }
    } else {
      implied.setScalar(scalarType("value", type));
    }
    codec = implied.build();
  }

  void copy(InternalRow row, OutgoingMessage.Builder message) {
    requirePresent(row, index, "value", message);
    if (codec.hasRecord()) {
      List<RecordField> fields = codec.getRecord().getFieldsList();
      InternalRow struct = row.getStruct(index, fields.size());
      RecordValue.Builder record = RecordValue.newBuilder();
      for (int i = 0; i < fields.size(); i++) {
        requirePresent(struct, i, fields.get(i).getName(), message);
        record.addFields(scalar(struct, i, fields.get(i).getType()));
      }
      message.setValue(Value.newBuilder().setRecordValue(record));
    } else if (codec.getScalar() == ScalarType.SCALAR_TYPE_BYTES && !explicitCodec) {
      message.setPayload(ByteString.copyFrom(row.getBinary(index)));
    } else if (codec.getScalar() == ScalarType.SCALAR_TYPE_STRING && !explicitCodec) {
      message.setPayload(ByteString.copyFrom(row.getUTF8String(index).getBytes()));
    } else {
      message.setValue(scalar(row, index, codec.getScalar()));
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
      throw new BridgeException(
          "INVALID_VALUE",
          "The row for subject "
              + Text.quote(message.getSubject())
              + " has null for "
              + Text.quote(name)
              + ", which no codec can write. Filter such rows out, or use coalesce.");
    }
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
                        + " a number type, or use to_json."));
  }
}
