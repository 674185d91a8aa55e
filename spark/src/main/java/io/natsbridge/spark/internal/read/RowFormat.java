package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.EnvelopePart;
import java.io.Serializable;
import java.util.List;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.StructType;

/** How envelopes become rows. It travels to executors. */
public interface RowFormat extends Serializable {
  StructType schema();

  /** A format with at least the given columns. */
  RowFormat select(StructType columns);

  /** A format in which a malformed message fails nothing if these filters exclude it anyway. */
  default RowFormat where(List<Filter> filters) {
    return this;
  }

  /** The parts of an envelope that the bridge need not send. */
  Set<EnvelopePart> unusedParts();

  /** Null to leave the message out. */
  InternalRow toRow(Envelope envelope);

  /**
   * How many payloads it has found malformed, beyond those that the bridge did, since the last
   * call.
   */
  default long takeMalformed() {
    return 0;
  }
}
