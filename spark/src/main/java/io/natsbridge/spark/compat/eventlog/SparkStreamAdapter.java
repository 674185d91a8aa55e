package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.eventlog.EventLog;
import io.natsbridge.v1.Source;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.StreamingContext;
import org.apache.spark.streaming.api.java.JavaDStream;
import org.apache.spark.streaming.dstream.ReceiverInputDStream;
import scala.reflect.ClassTag$;

/** Reads event logs as DStreams that replay and then follow. */
public final class SparkStreamAdapter<T> extends EventLogBuilder<SparkStreamAdapter<T>, T> {
  private final StreamingContext context;
  private String progress = "";

  public SparkStreamAdapter(StreamingContext context, SerializableFunction<byte[], T> decoder) {
    super(decoder);
    this.context = context;
  }

  /**
   * Stores the progress in a durable of this name. Once that exists, it takes the place of {@code
   * fromSequenceNr}. Only a stream has durables, so it implies {@link #withJetStream}.
   */
  public SparkStreamAdapter<T> withStoredProgress(String durableName) {
    progress = durableName;
    return withJetStream();
  }

  /** The events from {@code fromSequenceNr} on, inclusive. */
  public ReceiverInputDStream<DurableEvent<T>> eventStream(
      String log, long fromSequenceNr, StorageLevel storageLevel) {
    Location location = locate(context.sparkContext().getConf(), log);
    Source source = location.source.toBuilder().setDurable(progress).build();
    return new EventLog(location.hop, source, fromSequenceNr)
        .stream(context, storageLevel, mapper, DurableEvent.class);
  }

  /** As {@link #eventStream}, for Java. */
  public JavaDStream<DurableEvent<T>> javaEventStream(
      String log, long fromSequenceNr, StorageLevel storageLevel) {
    return new JavaDStream<>(
        eventStream(log, fromSequenceNr, storageLevel),
        ClassTag$.MODULE$.apply(DurableEvent.class));
  }
}
