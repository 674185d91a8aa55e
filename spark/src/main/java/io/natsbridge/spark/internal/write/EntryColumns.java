package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.Operation;
import io.natsbridge.v1.OutgoingMessage;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataType;

/**
 * The columns of a write to a bucket: a key, and a value whose null deletes it. Rows that were read
 * from a bucket also say their operation, since a put's value may be null too.
 */
public final class EntryColumns implements WritePlan.RowEncoder {
  private static final long serialVersionUID = 1L;

  private final int key;
  private final DataType keyType;
  private final int operation;
  private final int error;
  private final HeaderColumn headers;
  private final ValueColumn value;

  public EntryColumns(Columns columns, ValueColumn value) {
    key = columns.find("key", "string", "binary", "bigint", "int");
    if (key < 0) {
      throw columns.missing("key");
    }
    keyType = columns.field(key).dataType();
    operation = columns.find("operation", "string");
    error = operation < 0 ? -1 : columns.find("error");
    headers = new HeaderColumn(columns);
    this.value = value;
  }

  @Override
  public OutgoingMessage toMessage(InternalRow row) {
    if (row.isNullAt(key)) {
      throw new BridgeException(
          "INVALID_SUBJECT", "A row has null for its key. Filter such rows out, or use coalesce.");
    }
    OutgoingMessage.Builder message =
        OutgoingMessage.newBuilder()
            .setKeyBytes(ExactText.utf8(ExactText.cell(row, key, keyType), "key"));
    headers.copy(row, message);
    String implied = value.isNull(row) ? "DEL" : "PUT";
    String said =
        operation < 0 || row.isNullAt(operation)
            ? implied
            : row.getUTF8String(operation).toString();
    if (said.equals("DEL") || said.equals("PURGE")) {
      message.setOperation(
          said.equals("DEL") ? Operation.OPERATION_DELETE : Operation.OPERATION_PURGE);
    } else if (!said.equals("PUT")) {
      throw ValueColumn.invalid(
          message,
          "has the operation "
              + Text.quote(said)
              + ". Use PUT, DEL or PURGE, or drop that column.");
    } else if (!value.isNull(row)) {
      value.copy(row, message);
    } else if (error >= 0 && !row.isNullAt(error)) {
      throw ValueColumn.invalid(
          message, "is a put of a value that was malformed. Filter such rows out by their error.");
    } else {
      value.copyNull(row, message);
    }
    return message.build();
  }
}
