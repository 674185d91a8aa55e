package io.natsbridge.spark.compat.nats;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.write.WritePlan;
import io.natsbridge.v1.OutgoingMessage;
import java.util.Arrays;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.StringType;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * The first generation's sink takes subject, dateTime and content by position, whatever their
 * names.
 */
final class PositionalColumns implements WritePlan.RowEncoder {
  private static final long serialVersionUID = 1L;

  PositionalColumns(StructType columns) {
    if (!fit(columns)) {
      throw new IllegalArgumentException(
          "The first three columns must be strings: subject, dateTime and content. The rows have "
              + columns.catalogString()
              + ". Select or cast them. The second generation's sink takes a binary column named"
              + " data instead.");
    }
  }

  static boolean fit(StructType columns) {
    return Arrays.stream(columns.fields())
            .limit(3)
            .filter(field -> field.dataType() instanceof StringType)
            .count()
        == 3;
  }

  @Override
  public OutgoingMessage toMessage(InternalRow row) {
    if (row.isNullAt(0) || row.isNullAt(2)) {
      throw new BridgeException(
          "INVALID_VALUE",
          "A row has null for its subject or content. Filter such rows out, or use coalesce.");
    }
    OutgoingMessage.Builder message =
        OutgoingMessage.newBuilder()
            .setSubjectBytes(ExactText.utf8(row.getUTF8String(0), "subject"))
            .setPayload(ByteString.copyFrom(row.getUTF8String(2).getBytes()));
    if (!row.isNullAt(1)) {
      message.addHeaders(
          ExactText.header(UTF8String.fromString("originTimestamp"), row.getUTF8String(1)));
    }
    return message.build();
  }
}
