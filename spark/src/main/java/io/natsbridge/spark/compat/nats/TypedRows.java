package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.read.EnvelopeRows;
import io.natsbridge.spark.internal.read.RowFormat;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.EnvelopePart;
import io.natsbridge.v1.JetStreamMetadata;
import java.util.Collections;
import java.util.Set;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.MetadataBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** The twelve columns of the connector's second generation. */
final class TypedRows implements RowFormat {
  private static final long serialVersionUID = 1L;

  @Override
  public StructType schema() {
    return new StructType()
        .add("subject", DataTypes.StringType)
        .add("replyTo", DataTypes.StringType)
        .add("content", DataTypes.BinaryType, false)
        .add(
            "headers",
            DataTypes.createMapType(
                DataTypes.StringType, DataTypes.createArrayType(DataTypes.StringType)),
            true,
            new MetadataBuilder().putBoolean(EnvelopeRows.INHERITED, true).build())
        .add("domain", DataTypes.StringType)
        .add("stream", DataTypes.StringType)
        .add("consumer", DataTypes.StringType)
        .add("delivered", DataTypes.LongType)
        .add("streamSeq", DataTypes.LongType)
        .add("consumerSeq", DataTypes.LongType)
        .add("timestamp", DataTypes.TimestampType)
        .add("pending", DataTypes.LongType);
  }

  @Override
  public RowFormat select(StructType columns) {
    return this;
  }

  @Override
  public Set<EnvelopePart> unusedParts() {
    return Collections.emptySet();
  }

  @Override
  public InternalRow toRow(Envelope envelope) {
    JetStreamMetadata origin = envelope.getJetstream();
    long nanos =
        envelope.getTimestamp().getSeconds() * 1_000_000_000 + envelope.getTimestamp().getNanos();
    Object[] cells = {
      ExactText.toSpark(ExactText.subject(envelope)),
      UTF8String.fromString(ackSubject(origin, envelope.getSequence(), nanos)),
      envelope.getPayload().toByteArray(),
      envelope.getHeadersCount() == 0 ? null : EnvelopeRows.headers(envelope),
      // The short form of that subject names no domain.
      null,
      UTF8String.fromString(origin.getStream()),
      UTF8String.fromString(origin.getConsumer()),
      origin.getDeliveries(),
      envelope.getSequence(),
      origin.getConsumerSequence(),
      nanos / 1_000_000 * 1000,
      origin.getPending()
    };
    return new GenericInternalRow(cells);
  }

  /** The short form, which every server takes. */
  private static String ackSubject(JetStreamMetadata origin, long sequence, long nanos) {
    return String.join(
        ".",
        "$JS.ACK",
        origin.getStream(),
        origin.getConsumer(),
        Long.toString(origin.getDeliveries()),
        Long.toString(sequence),
        Long.toString(origin.getConsumerSequence()),
        Long.toString(nanos),
        Long.toString(origin.getPending()));
  }
}
