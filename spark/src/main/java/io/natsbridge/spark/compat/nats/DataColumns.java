package io.natsbridge.spark.compat.nats;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.write.Columns;
import io.natsbridge.spark.internal.write.HeaderColumn;
import io.natsbridge.spark.internal.write.WritePlan;
import io.natsbridge.v1.OutgoingMessage;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.StructType;

/** The second generation's sink takes subject, data and headers by name, and no other column. */
final class DataColumns implements WritePlan.RowEncoder {
  private static final long serialVersionUID = 1L;

  private final int subject;
  private final int data;
  private final HeaderColumn headers;

  DataColumns(StructType fields) {
    Columns columns = new Columns(fields);
    subject = columns.require("subject", "string");
    data = columns.require("data", "binary");
    headers = new HeaderColumn(columns);
  }

  @Override
  public OutgoingMessage toMessage(InternalRow row) {
    if (row.isNullAt(subject) || row.isNullAt(data)) {
      throw new BridgeException(
          "INVALID_VALUE",
          "A row has null for its subject or data. Filter such rows out, or use coalesce.");
    }
    OutgoingMessage.Builder message =
        OutgoingMessage.newBuilder()
            .setSubjectBytes(ExactText.utf8(row.getUTF8String(subject), "subject"))
            .setPayload(ByteString.copyFrom(row.getBinary(data)));
    headers.copy(row, message);
    return message.build();
  }
}
