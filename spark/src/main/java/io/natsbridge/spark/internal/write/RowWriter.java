package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.Publisher;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.WriterCommitMessage;

/** Publishes one task's rows. The task succeeds only once the broker has confirmed them all. */
final class RowWriter implements DataWriter<InternalRow> {
  private enum Confirmed implements WriterCommitMessage {
    INSTANCE
  }

  private final Publisher publisher;
  private final WritePlan.RowEncoder rows;

  RowWriter(Publisher publisher, WritePlan.RowEncoder rows) {
    this.publisher = publisher;
    this.rows = rows;
  }

  @Override
  public void write(InternalRow row) {
    publisher.add(rows.toMessage(row));
  }

  @Override
  public WriterCommitMessage commit() {
    publisher.flush();
    return Confirmed.INSTANCE;
  }

  @Override
  public void abort() {
    publisher.close();
  }

  @Override
  public void close() {
    publisher.close();
  }
}
