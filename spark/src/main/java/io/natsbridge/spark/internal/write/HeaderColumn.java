package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.read.EnvelopeRows;
import io.natsbridge.v1.OutgoingMessage;
import java.io.Serializable;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * A sink's headers: a map of names to values or lists of them or, as for Kafka, an array of pairs.
 */
public final class HeaderColumn implements Serializable {
  private static final long serialVersionUID = 1L;

  private static final String[] TYPES = {
    "map<string,array<string>>",
    "map<string,string>",
    "array<struct<key:string,value:binary>>",
    "array<struct<key:string,value:string>>"
  };

  private final int index;
  private final DataType type;
  private final boolean inherited;

  public HeaderColumn(Columns columns) {
    index = columns.find("headers", TYPES);
    type = index < 0 ? null : columns.field(index).dataType();
    inherited = index >= 0 && columns.field(index).metadata().contains(EnvelopeRows.INHERITED);
  }

  /** Whether the rows have one column of that name, with a type that headers can have. */
  static boolean isIn(Columns columns) {
    try {
      return columns.find("headers", TYPES) >= 0;
    } catch (IllegalArgumentException e) {
      return false;
    }
  }

  /** A null value is no header. */
  public void copy(InternalRow row, OutgoingMessage.Builder message) {
    if (index < 0 || row.isNullAt(index)) {
      return;
    }
    message.setInherited(inherited);
    if (type instanceof ArrayType) {
      addPairs(row.getArray(index), message);
      return;
    }
    MapData map = row.getMap(index);
    ArrayData entries = map.valueArray();
    boolean lists = ((MapType) type).valueType() instanceof ArrayType;
    for (int i = 0; i < map.numElements(); i++) {
      UTF8String name = map.keyArray().getUTF8String(i);
      if (!lists) {
        add(message, name, entries, i);
      } else if (!entries.isNullAt(i)) {
        ArrayData values = entries.getArray(i);
        for (int j = 0; j < values.numElements(); j++) {
          add(message, name, values, j);
        }
      }
    }
  }

  private void addPairs(ArrayData pairs, OutgoingMessage.Builder message) {
    DataType valueType = ((StructType) ((ArrayType) type).elementType()).fields()[1].dataType();
    for (int i = 0; i < pairs.numElements(); i++) {
      InternalRow pair = pairs.isNullAt(i) ? null : pairs.getStruct(i, 2);
      if (pair != null && !pair.isNullAt(1)) {
        // The bridge refuses a header without a name.
        UTF8String name = pair.isNullAt(0) ? UTF8String.EMPTY_UTF8 : pair.getUTF8String(0);
        message.addHeaders(ExactText.header(name, ExactText.cell(pair, 1, valueType)));
      }
    }
  }

  private static void add(
      OutgoingMessage.Builder message, UTF8String name, ArrayData values, int at) {
    if (!values.isNullAt(at)) {
      message.addHeaders(ExactText.header(name, values.getUTF8String(at)));
    }
  }
}
