package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.v1.OutgoingMessage;
import io.natsbridge.v1.PublishSetup;
import java.io.Serializable;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.write.DataWriter;
import org.apache.spark.sql.connector.write.DataWriterFactory;
import org.apache.spark.sql.connector.write.streaming.StreamingDataWriterFactory;

/** A sink's options, parsed once. It travels to the executors, and makes their writers. */
public final class WritePlan implements DataWriterFactory, StreamingDataWriterFactory {
  private static final long serialVersionUID = 1L;

  public final Endpoint endpoint;
  public final PublishSetup setup;
  private final RowEncoder rows;

  /** How rows become messages. Spark reuses a row, so a message must share no memory with it. */
  public interface RowEncoder extends Serializable {
    OutgoingMessage toMessage(InternalRow row);
  }

  public WritePlan(Endpoint endpoint, PublishSetup setup, RowEncoder rows) {
    this.endpoint = endpoint;
    this.setup = setup;
    this.rows = rows;
  }

  @Override
  public DataWriter<InternalRow> createWriter(int partitionId, long taskId) {
    return new RowWriter(new BridgeClient(endpoint).publisher(setup), rows);
  }

  @Override
  public DataWriter<InternalRow> createWriter(int partitionId, long taskId, long epochId) {
    return createWriter(partitionId, taskId);
  }
}
