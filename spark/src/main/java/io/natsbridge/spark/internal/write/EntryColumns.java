package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.v1.Operation;
import io.natsbridge.v1.OutgoingMessage;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataType;

/**
 * The columns of a write to a bucket: a key, and a value whose null deletes it. Others are ignored.
 */
public final class EntryColumns implements WritePlan.RowEncoder {
  private static final long serialVersionUID = 1L;

  private final int key;
  private final DataType keyType;
  private final ValueColumn value;

  public EntryColumns(Columns columns, ValueColumn value) {
    key = columns.find("key", "string", "binary", "bigint", "int");
    if (key < 0) {
      throw columns.missing("key");
    }
    keyType = columns.field(key).dataType();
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
    if (value.isNull(row)) {
      return message.setOperation(Operation.OPERATION_DELETE).build();
    }
    value.copy(row, message);
    return message.build();
  }
}
