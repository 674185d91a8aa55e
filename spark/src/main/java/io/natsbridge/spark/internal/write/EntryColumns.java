package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.ControlHeaders;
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

  /** Null if the rows have none. */
  private final HeaderColumn headers;

  private final boolean keepsControlHeaders;
  private final ValueColumn value;

  public EntryColumns(Columns columns, ValueColumn value, ControlHeaders control) {
    key = columns.require("key", "string", "binary", "bigint", "int");
    keyType = columns.field(key).dataType();
    operation = columns.find("operation", "string");
    error = operation < 0 ? -1 : columns.find("error");
    headers = HeaderColumn.isIn(columns) ? new HeaderColumn(columns) : null;
    keepsControlHeaders = control == ControlHeaders.CONTROL_HEADERS_KEEP;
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
    if (headers != null) {
      copyHeaders(row, message);
    }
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

  /**
   * Of NATS's own headers only a lifetime suits an entry. A copied id or rollup would lose keys.
   */
  private void copyHeaders(InternalRow row, OutgoingMessage.Builder message) {
    headers.copy(row, message);
    for (int i = message.getHeadersCount() - 1; i >= 0 && !keepsControlHeaders; i--) {
      String name = message.getHeaders(i).getName();
      if ((name.startsWith("Nats-") && !name.equals("Nats-TTL")) || name.equals("KV-Operation")) {
        message.removeHeaders(i);
      }
    }
  }
}
