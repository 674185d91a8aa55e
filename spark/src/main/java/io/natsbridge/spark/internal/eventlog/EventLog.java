package io.natsbridge.spark.internal.eventlog;

import com.google.common.collect.Iterators;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.dstream.BridgeReceiver;
import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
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
import io.natsbridge.v1.SubscribeRequest;
import java.util.Collections;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import org.apache.spark.SparkContext;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import org.apache.spark.rdd.RDD;
import org.apache.spark.storage.StorageLevel;
import org.apache.spark.streaming.StreamingContext;
import org.apache.spark.streaming.dstream.ReceiverInputDStream;
import org.apache.spark.util.TaskCompletionListener;
import scala.reflect.ClassTag$;

/** The events of a log at or above a sequence, as an RDD or a DStream. */
public final class EventLog {
  private final Hop hop;
  private final Source source;
  private final Position start;

  /**
   * {@code source} has no connection, which may hold secrets. A start below 1 is the oldest event.
   */
  public EventLog(Hop hop, Source source, long fromSequenceNr) {
    this.hop = hop;
    this.source = source;
    start =
        fromSequenceNr < 1
            ? at(Landmark.LANDMARK_EARLIEST)
            : Position.newBuilder().setSequence(fromSequenceNr).build();
  }

  /**
   * Up to the log's present end. A Scala caller's {@code collect} gives an array of {@code type}.
   */
  public <T> RDD<T> batch(SparkContext context, EnvelopeMapper<T> mapper, Class<?> type) {
    Hop route = hop.decided();
    List<byte[]> reads = plan(route, context.defaultParallelism());
    JavaRDD<T> events =
        JavaSparkContext.fromSparkContext(context)
            .parallelize(reads, Math.max(1, reads.size()))
            .flatMap(read -> read(route, ReadRequest.parseFrom(read), mapper));
    return events.rdd().retag(ClassTag$.MODULE$.<T>apply(type));
  }

  /** It replays, and then follows. */
  public <T> ReceiverInputDStream<T> stream(
      StreamingContext context, StorageLevel level, EnvelopeMapper<T> mapper, Class<?> type) {
    SubscribeRequest request =
        SubscribeRequest.newBuilder()
            .setSource(source)
            .setStart(start)
            .setWaitForStart(true)
            .build();
    return BridgeReceiver.checked(level, hop, Collections.singletonList(request), mapper)
        .streamIn(context, type);
  }

  /** The same failure, with advice before its message. */
  public static BridgeException prefaced(BridgeException failure, String advice) {
    String message = failure.getMessage().replace(" [" + failure.reason() + "]", "");
    return new BridgeException(failure.reason(), advice + " " + message);
  }

  /** A ReadRequest for each partition, as bytes, which Kryo can carry too. */
  private List<byte[]> plan(Hop route, int minSplits) {
    BridgeClient client = route.client();
    Source whole = source.toBuilder().setConnection(route.connection()).build();
    SeekResponse range;
    try {
      range =
          client.seek(
              SeekRequest.newBuilder()
                  .setSource(whole)
                  .setStart(start)
                  .setEnd(at(Landmark.LANDMARK_LATEST))
                  .build());
    } catch (BridgeException e) {
      if (e.reason().equals("POSITION_OUT_OF_RANGE")) {
        return Collections.emptyList();
      }
      throw e;
    }
    SplitResponse response =
        client.split(
            SplitRequest.newBuilder()
                .setSource(whole)
                .setRange(Range.newBuilder().setStart(range.getStart()).setEnd(range.getEnd()))
                .setMinSplits(minSplits)
                .build());
    SkipMetrics.warnOfLoss(response.getLosses());
    return response.getSplitsList().stream()
        .map(
            split ->
                ReadRequest.newBuilder().setSource(whole).setRange(split).build().toByteArray())
        .collect(Collectors.toList());
  }

  /** It decodes too, because a lambda whose signature has a shaded type cannot be deserialised. */
  private static <T> Iterator<T> read(Hop hop, ReadRequest request, EnvelopeMapper<T> mapper) {
    Envelopes envelopes = new Envelopes(hop.client().read(request), SkipMetrics::warnOfLoss);
    TaskContext.get().addTaskCompletionListener((TaskCompletionListener) task -> envelopes.close());
    return Iterators.filter(Iterators.transform(envelopes, mapper::mapOrExplain), Objects::nonNull);
  }

  private static Position at(Landmark landmark) {
    return Position.newBuilder().setLandmark(landmark).build();
  }
}
