package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.eventlog.EventLog;
import org.apache.spark.SparkContext;
import org.apache.spark.rdd.RDD;

/** Reads event logs as RDDs. */
public final class SparkBatchAdapter<T> extends EventLogBuilder<SparkBatchAdapter<T>, T> {
  private final SparkContext context;

  public SparkBatchAdapter(SparkContext context, SerializableFunction<byte[], T> decoder) {
    super(decoder);
    this.context = context;
  }

  /**
   * The events from {@code fromSequenceNr}, inclusive, to the log's present end. The partitions are
   * read in parallel, each in order, and follow one another. Java callers add {@code toJavaRDD()}.
   */
  public RDD<DurableEvent<T>> eventBatch(String log, long fromSequenceNr) {
    Location location = locate(context.getConf(), log);
    return new EventLog(location.hop, location.source, fromSequenceNr)
        .batch(context, mapper, DurableEvent.class);
  }
}
