package io.natsbridge.spark.internal.write;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.v1.OutgoingMessage;
import io.natsbridge.v1.PublishSetup;
import java.io.Serializable;
import java.util.Collections;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;

/** A sink's options, parsed once. It travels to the executors. */
public final class WritePlan implements Serializable {
  private static final long serialVersionUID = 1L;

  public final Endpoint endpoint;
  public final PublishSetup setup;
  final RowEncoder rows;

  /** For the driver, as is the next: defaults that are in force and may surprise. */
  final transient List<String> warnings;

  /** Null where the rows may be written in any order. */
  final transient KeyOrder order;

  /** How rows become messages. Spark reuses a row, so a message must share no memory with it. */
  public interface RowEncoder extends Serializable {
    OutgoingMessage toMessage(InternalRow row);
  }

  public WritePlan(Endpoint endpoint, PublishSetup setup, RowEncoder rows) {
    this(endpoint, setup, rows, null, Collections.emptyList());
  }

  public WritePlan(
      Endpoint endpoint,
      PublishSetup setup,
      RowEncoder rows,
      KeyOrder order,
      List<String> warnings) {
    this.endpoint = endpoint;
    this.setup = setup;
    this.rows = rows;
    this.order = order;
    this.warnings = warnings;
  }
}
