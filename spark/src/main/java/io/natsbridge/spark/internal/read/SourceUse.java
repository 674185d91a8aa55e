package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.Connection;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SourceKind;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One source in one run of a query. Spark makes a stream for each side of a self-join, and two
 * queues would split the messages between them, so all the streams of a queue share one of these.
 */
final class SourceUse {
  private static final Logger LOG = LoggerFactory.getLogger(SourceUse.class);

  /** Spark makes all of a run's streams in that run's own thread. */
  private static final ThreadLocal<Map<Source, SourceUse>> OF_QUERY =
      ThreadLocal.withInitial(HashMap::new);

  /** The running queries of this driver that take messages which others may take too. */
  private static final Map<Source, Integer> READERS = new ConcurrentHashMap<>();

  final Planner planner;
  private final ReadPlan plan;
  private final Source queue;
  private final Set<BridgeStream> answered = new HashSet<>();
  private int streams;
  private boolean competing;
  private boolean stopped;
  private CursorOffset start;
  private CursorOffset end;

  private SourceUse(ReadPlan plan, Source queue, Checkpoint checkpoint) {
    this.plan = plan;
    this.queue = queue;
    planner = new Planner(plan, checkpoint);
  }

  /** The first stream's checkpoint folder serves them all. */
  static SourceUse of(ReadPlan plan, Checkpoint checkpoint) {
    Source.Builder key =
        plan.source.original.toBuilder()
            .clearNarrowing()
            .clearStreamSetup()
            .clearDurableSettings()
            .clearTolerateDataLoss();
    boolean durable = !key.getDurable().isEmpty();
    Connection.Builder broker = key.getConnectionBuilder();
    broker.setUrl(plan.endpoint.bridges() + " " + broker.getUrl());
    Source queue = (durable ? key.clearSubjects().clearAmqpSettings() : key).build();
    SourceUse use =
        plan.described.getSource().getKind() == SourceKind.SOURCE_KIND_QUEUE
            ? OF_QUERY
                .get()
                .computeIfAbsent(queue, unused -> new SourceUse(plan, queue, checkpoint))
            : new SourceUse(plan, queue, checkpoint);
    use.requireSameMessages(plan);
    use.streams++;
    return use;
  }

  /**
   * A durable has one filter and one format, so a second use would get the first one's messages.
   */
  private void requireSameMessages(ReadPlan other) {
    Source first = plan.source.original;
    Source second = other.source.original;
    if (!new HashSet<>(first.getSubjectsList()).equals(new HashSet<>(second.getSubjectsList()))) {
      throw new IllegalArgumentException(
          String.format(
              "The query reads durable %s twice, with the subjects %s and with %s, but a durable"
                  + " has one set of filters. Read it once with all the subjects and split the rows"
                  + " with where, or give each read a durable of its own.",
              Text.quote(first.getDurable()), filtersOf(first), filtersOf(second)));
    }
    if (!first.getAmqpSettings().equals(second.getAmqpSettings())) {
      throw new IllegalArgumentException(
          "The query reads durable "
              + Text.quote(first.getDurable())
              + " twice, with different amqpFormat, includeAmqp or reliable. Give both reads the"
              + " same options, or each a durable of its own.");
    }
  }

  private static String filtersOf(Source source) {
    return Text.quote(
        source.getSubjectsCount() == 0 ? ">" : String.join(",", source.getSubjectsList()));
  }

  /** Spark asks each stream once a trigger. The first to ask makes the batch for all. */
  synchronized CursorOffset next(
      BridgeStream stream, Checkpoint own, CursorOffset from, boolean limited) {
    if (end != null && answered.add(stream)) {
      if (!from.equals(start)) {
        planner.retire(own, from);
      }
      return end;
    }
    warnOfOthers();
    answered.clear();
    answered.add(stream);
    start = from;
    if (own.isUnread(from.cursor)) {
      planner.markUnread(from);
    }
    // Under format 1 each stream had a queue of its own, and only a new batch gives them one
    // offset.
    end = planner.next(from, limited, streams > 1 && from.batch == 0);
    return end;
  }

  synchronized void stop() {
    if (!stopped) {
      stopped = true;
      if (competing) {
        READERS.computeIfPresent(queue, (unused, count) -> count > 1 ? count - 1 : null);
      }
      planner.stop();
    }
  }

  private void warnOfOthers() {
    if (!competing && plan.described.getSource().getShared()) {
      competing = true;
      if (READERS.merge(queue, 1, Integer::sum) > 1) {
        LOG.warn(
            "{} is read by more than one query, and they split its messages between them. For each"
                + " to get all, give each a durable or queue group of its own, or write to several"
                + " sinks from one foreachBatch.",
            plan);
      }
    }
  }
}
