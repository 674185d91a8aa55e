package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.OutgoingMessage;
import java.util.Locale;
import java.util.Optional;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataType;

/** The sink columns of {@code format("nats-bridge")}, found by name. Other columns are ignored. */
public final class NamedColumns implements WritePlan.RowEncoder {
  private static final long serialVersionUID = 1L;

  private final int subject;
  private final DataType subjectType;
  private final int id;
  private final DataType idType;
  private final HeaderColumn headers;
  private final ValueColumn value;

  /** {@code idColumn} is the option of that name. */
  public NamedColumns(Columns columns, ValueColumn value, Optional<String> idColumn) {
    if (columns.find("key") >= 0 && columns.find("subject") >= 0) {
      throw new IllegalArgumentException(
          "The rows have both subject and key, which mean the same. Drop one.");
    }
    subject = Math.max(columns.find("key", "string", "binary"), columns.find("subject", "string"));
    subjectType = subject < 0 ? null : columns.field(subject).dataType();
    boolean noIds = idColumn.filter("none"::equalsIgnoreCase).isPresent();
    String idName = idColumn.orElse("id").toLowerCase(Locale.ROOT);
    id = noIds ? -1 : columns.find(idName, "string", "bigint", "int");
    if (id < 0 && idColumn.isPresent() && !noIds) {
      throw new IllegalArgumentException(
          "Option idColumn is "
              + Text.quote(idColumn.get())
              + ", but the rows have only "
              + columns
              + ". Name one of those, or none.");
    }
    idType = id < 0 ? null : columns.field(id).dataType();
    headers = new HeaderColumn(columns);
    this.value = value;
  }

  public boolean hasSubject() {
    return subject >= 0;
  }

  public boolean hasId() {
    return id >= 0;
  }

  @Override
  public OutgoingMessage toMessage(InternalRow row) {
    OutgoingMessage.Builder message = OutgoingMessage.newBuilder();
    if (subject >= 0 && !row.isNullAt(subject)) {
      message.setSubjectBytes(ExactText.utf8(ExactText.cell(row, subject, subjectType), "subject"));
    }
    if (id >= 0 && !row.isNullAt(id)) {
      message.setIdBytes(ExactText.utf8(ExactText.cell(row, id, idType), "id"));
    }
    headers.copy(row, message);
    value.copy(row, message);
    return message.build();
  }
}
