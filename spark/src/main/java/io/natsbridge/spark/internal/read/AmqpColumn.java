package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.AmqpSummary;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.util.ArrayBasedMapData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** An AMQP message's properties and annotations, as a struct. */
final class AmqpColumn {
  static final StructType TYPE =
      new StructType()
          .add("messageId", DataTypes.StringType)
          .add("correlationId", DataTypes.StringType)
          .add("to", DataTypes.StringType)
          .add("replyTo", DataTypes.StringType)
          .add("contentType", DataTypes.StringType)
          .add("contentEncoding", DataTypes.StringType)
          .add("creationTime", DataTypes.TimestampType)
          .add("absoluteExpiryTime", DataTypes.TimestampType)
          .add("groupId", DataTypes.StringType)
          .add("groupSequence", DataTypes.LongType)
          .add("annotations", DataTypes.createMapType(DataTypes.StringType, DataTypes.StringType));

  private AmqpColumn() {}

  static InternalRow toCell(AmqpSummary summary) {
    Map<String, String> annotations = summary.getAnnotationsMap();
    return new GenericInternalRow(
        new Object[] {
          text(summary.hasMessageId(), summary.getMessageId()),
          text(summary.hasCorrelationId(), summary.getCorrelationId()),
          text(summary.hasTo(), summary.getTo()),
          text(summary.hasReplyTo(), summary.getReplyTo()),
          text(summary.hasContentType(), summary.getContentType()),
          text(summary.hasContentEncoding(), summary.getContentEncoding()),
          micros(summary.hasCreationTime(), summary.getCreationTime()),
          micros(summary.hasAbsoluteExpiryTime(), summary.getAbsoluteExpiryTime()),
          text(summary.hasGroupId(), summary.getGroupId()),
          summary.hasGroupSequence() ? summary.getGroupSequence() : null,
          new ArrayBasedMapData(
              new GenericArrayData(
                  annotations.keySet().stream().map(UTF8String::fromString).toArray()),
              new GenericArrayData(
                  annotations.values().stream().map(UTF8String::fromString).toArray()))
        });
  }

  private static UTF8String text(boolean present, String value) {
    return present ? UTF8String.fromString(value) : null;
  }

  /** Null also for a time beyond Spark's, which senders write for "never". */
  private static Long micros(boolean present, long millis) {
    return present && Math.abs(millis) < Long.MAX_VALUE / 1000 ? millis * 1000 : null;
  }
}
