package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.EventMetadata;
import java.util.Map;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.util.ArrayBasedMapData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** What Eventuate stored with an event, as a struct. */
final class EventColumn {
  static final StructType TYPE =
      new StructType()
          .add("emitterId", DataTypes.StringType)
          .add("emitterAggregateId", DataTypes.StringType)
          .add("processId", DataTypes.StringType)
          .add("vectorTime", DataTypes.createMapType(DataTypes.StringType, DataTypes.LongType))
          .add("serializerId", DataTypes.IntegerType)
          .add("manifest", DataTypes.StringType);

  private EventColumn() {}

  static InternalRow toCell(EventMetadata event) {
    Map<String, Long> times = event.getVectorTimeMap();
    return new GenericInternalRow(
        new Object[] {
          UTF8String.fromString(event.getEmitterId()),
          event.hasEmitterAggregateId()
              ? UTF8String.fromString(event.getEmitterAggregateId())
              : null,
          UTF8String.fromString(event.getProcessId()),
          new ArrayBasedMapData(
              new GenericArrayData(times.keySet().stream().map(UTF8String::fromString).toArray()),
              new GenericArrayData(times.values().toArray())),
          event.getSerializerId(),
          event.hasManifest() ? UTF8String.fromString(event.getManifest()) : null
        });
  }
}
