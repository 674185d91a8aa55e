package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.read.EnvelopeRows;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.OutgoingMessage;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.util.ArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.types.ArrayType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.MapType;
import org.apache.spark.sql.types.StructField;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** The sink columns of {@code format("nats-bridge")}, found by name. Other columns are ignored. */
public final class NamedColumns implements WritePlan.RowEncoder {
  private static final long serialVersionUID = 1L;

  private final int subject;
  private final int headers;
  private final int id;
  private final DataType idType;
  private final boolean headerLists;
  private final boolean inherited;
  private final ValueColumn value;

  /**
   * With {@code explicitCodec}, even text and bytes go through the codec that the user named.
   * {@code idColumn} is the option of that name.
   */
  public NamedColumns(StructType columns, boolean explicitCodec, Optional<String> idColumn) {
    int key = find(columns, "key");
    int named = find(columns, "subject");
    if (key >= 0 && named >= 0) {
      throw new IllegalArgumentException(
          "The rows have both subject and key, which mean the same. Drop one.");
    }
    int valueIndex = find(columns, "value");
    if (valueIndex < 0) {
      throw new IllegalArgumentException(
          "The rows have no column named value, only "
              + String.join(", ", columns.fieldNames())
              + ". Rename or add one.");
    }
    subject = Math.max(key, named);
    headers = find(columns, "headers");
    boolean noIds = idColumn.filter("none"::equalsIgnoreCase).isPresent();
    id = noIds ? -1 : find(columns, idColumn.orElse("id").toLowerCase(Locale.ROOT));
    if (id < 0 && idColumn.isPresent() && !noIds) {
      throw new IllegalArgumentException(
          "Option idColumn is "
              + Text.quote(idColumn.get())
              + ", but the rows have only "
              + String.join(", ", columns.fieldNames())
              + ". Name one of those, or none.");
    }
    inherited =
        headers >= 0 && columns.fields()[headers].metadata().contains(EnvelopeRows.INHERITED);
    requireType(columns, subject, "string");
    requireType(columns, headers, "map<string,array<string>>", "map<string,string>");
    requireType(columns, id, "string", "bigint", "int");
    idType = id < 0 ? null : columns.fields()[id].dataType();
    headerLists =
        headers >= 0
            && ((MapType) columns.fields()[headers].dataType()).valueType() instanceof ArrayType;
    value = new ValueColumn(valueIndex, columns.fields()[valueIndex].dataType(), explicitCodec);
  }

  public boolean hasSubject() {
    return subject >= 0;
  }

  public Codec impliedCodec() {
    return value.codec;
  }

  @Override
  public OutgoingMessage toMessage(InternalRow row) {
    OutgoingMessage.Builder message = OutgoingMessage.newBuilder();
    if (subject >= 0 && !row.isNullAt(subject)) {
      message.setSubjectBytes(ExactText.utf8(row.getUTF8String(subject), "subject"));
    }
    if (id >= 0 && !row.isNullAt(id)) {
      Object cell = row.get(id, idType);
      if (cell instanceof UTF8String) {
        message.setIdBytes(ExactText.utf8((UTF8String) cell, "id"));
      } else {
        message.setId(cell.toString());
      }
    }
    if (headers >= 0 && !row.isNullAt(headers)) {
      addHeaders(message.setInherited(inherited), row.getMap(headers));
    }
    value.copy(row, message);
    return message.build();
  }

  /** A null value is no header. */
  private void addHeaders(OutgoingMessage.Builder message, MapData map) {
    ArrayData names = map.keyArray();
    ArrayData entries = map.valueArray();
    for (int i = 0; i < map.numElements(); i++) {
      UTF8String name = names.getUTF8String(i);
      if (!headerLists) {
        addHeader(message, name, entries, i);
      } else if (!entries.isNullAt(i)) {
        ArrayData values = entries.getArray(i);
        for (int j = 0; j < values.numElements(); j++) {
          addHeader(message, name, values, j);
        }
      }
    }
  }

  private static void addHeader(
      OutgoingMessage.Builder message, UTF8String name, ArrayData values, int index) {
    if (!values.isNullAt(index)) {
      message.addHeaders(ExactText.header(name, values.getUTF8String(index)));
    }
  }

  private static int find(StructType columns, String name) {
    List<String> names =
        Arrays.stream(columns.fieldNames())
            .map(field -> field.toLowerCase(Locale.ROOT))
            .collect(Collectors.toList());
    if (names.indexOf(name) != names.lastIndexOf(name)) {
      throw new IllegalArgumentException("The rows have two columns named " + name + ". Drop one.");
    }
    return names.indexOf(name);
  }

  private static void requireType(StructType columns, int index, String... allowed) {
    if (index < 0) {
      return;
    }
    StructField column = columns.fields()[index];
    String type = column.dataType().catalogString().replaceAll(" collate \\w+", "");
    if (!Arrays.asList(allowed).contains(type)) {
      throw new IllegalArgumentException(
          "Column " + column.name() + " is " + type + ". Cast it to " + allowed[0] + ".");
    }
  }
}
