package io.natsbridge.spark.compat.eventlog;

import com.google.common.collect.Iterators;
import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.dstream.Hop;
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
  private final JavaSparkContext context;

  public SparkBatchAdapter(SparkContext context, SerializableFunction<byte[], T> decoder) {
    super(decoder);
    this.context = JavaSparkContext.fromSparkContext(context);
  }

  /**
   * The events from {@code fromSequenceNr}, inclusive, to the log's present end. The partitions are
   * read in parallel, each in order, and follow one another. Java callers add {@code toJavaRDD()}.
   */
  public RDD<DurableEvent<T>> eventBatch(String log, long fromSequenceNr) {
    Location location = locate(context.getConf(), log);
    Hop route = location.hop.decided();
    BridgeClient client = route.client();
    Source source = location.source.toBuilder().setConnection(route.connection()).build();
    Position latest = Position.newBuilder().setLandmark(Landmark.LANDMARK_LATEST).build();
    SeekResponse range =
        client.seek(
            SeekRequest.newBuilder()
                .setSource(source)
                .setStart(position(fromSequenceNr))
                .setEnd(latest)
                .build());
    SplitResponse response =
        client.split(
            SplitRequest.newBuilder()
                .setSource(source)
                .setRange(Range.newBuilder().setStart(range.getStart()).setEnd(range.getEnd()))
                .setMinSplits(context.defaultParallelism())
                .build());
    SkipMetrics.warnOfLoss(response.getLosses());
    // As bytes, which Kryo can carry too.
    List<byte[]> encoded =
        response.getSplitsList().stream()
            .map(
                split ->
                    ReadRequest.newBuilder()
                        .setSource(source)
                        .setRange(split)
                        .build()
                        .toByteArray())
            .collect(Collectors.toList());
    EventMapper<T> events = mapper;
    JavaRDD<DurableEvent<T>> rdd =
        context
            .parallelize(encoded, Math.max(1, encoded.size()))
            .flatMap(read -> read(route, ReadRequest.parseFrom(read), events));
    return rdd.rdd().retag(ClassTag$.MODULE$.<DurableEvent<T>>apply(DurableEvent.class));
  }

  /** It decodes too, because a lambda whose signature has a shaded type cannot be deserialised. */
  private static <T> Iterator<DurableEvent<T>> read(
      Hop hop, ReadRequest request, EventMapper<T> events) {
    Envelopes envelopes = new Envelopes(hop.client().read(request), SkipMetrics::warnOfLoss);
    TaskContext.get().addTaskCompletionListener((TaskCompletionListener) task -> envelopes.close());
    return Iterators.filter(Iterators.transform(envelopes, events::mapOrExplain), Objects::nonNull);
  }
}
