package io.natsbridge.spark.compat.eventlog;

import com.google.common.collect.Iterators;
import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.eventlog.EventLog;
import io.natsbridge.spark.internal.read.Envelopes;
import io.natsbridge.spark.internal.read.SkipMetrics;
import io.natsbridge.v1.Landmark;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Range;
import io.natsbridge.v1.ReadRequest;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.SeekResponse;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SplitRequest;
import io.natsbridge.v1.SplitResponse;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import org.apache.spark.SparkContext;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.util.TaskCompletionListener;
import scala.reflect.ClassTag$;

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
