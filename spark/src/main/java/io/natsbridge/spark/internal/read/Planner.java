package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.read.Settler.Step;
import io.natsbridge.v1.AdvanceResponse;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.Losses;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.Settlement;
import io.natsbridge.v1.SplitResponse;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.SparkContext;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Plans the batches of one source in one run of a query. It sees cursors and counts, and never a
 * message.
 */
final class Planner {
  private static final Logger LOG = LoggerFactory.getLogger(Planner.class);

  private final ReadPlan plan;
  private final Checkpoint checkpoint;
  private final BridgeClient client;
  private final Heartbeat heartbeat;
  private final Settler settler;
  private final Advancer advancer;
  private final Unmatched unmatched;
  private long lag;
  private long lost;
  private long interruptions;
  private CursorOffset initial;
  private Open open;

  /** The offset that was last settled, and how to go on from it. */
  private CursorOffset decided;

  private Step step;

  /** The batch that Spark is running, or ran last. */
  private static final class Open {
    final CursorOffset start;
    final CursorOffset end;
    final boolean isNew;
    InputPartition[] partitions;

    /** Null for a log. */
    BatchReads reads;

    /** Spark's own number for it, once it runs. */
    String batchId;

    Open(CursorOffset start, CursorOffset end, boolean isNew) {
      this.start = start;
      this.end = end;
      this.isNew = isNew;
    }
  }

  Planner(ReadPlan plan, Checkpoint checkpoint) {
    this.plan = plan;
    this.checkpoint = checkpoint;
    checkpoint.requireSource(plan.source.original);
    unmatched = new Unmatched(checkpoint.folder);
    client = new BridgeClient(plan.endpoint);
    advancer = new Advancer(plan, client);
    heartbeat = new Heartbeat(client, this::commitIfLogged);
    settler = new Settler(plan, checkpoint);
  }

  synchronized CursorOffset initialOffset() {
    if (initial == null) {
      SeekRequest request =
          SeekRequest.newBuilder().setSource(plan.source.get()).setStart(plan.bounds.start).build();
      initial = checkpoint.start(() -> new CursorOffset(client.seek(request).getStart(), 0));
      heartbeat.follow(initial.cursor);
    }
    return initial;
  }

  synchronized void stopAtWhatIsAvailable() {
    advancer.stopAtWhatIsAvailable();
  }

  /**
   * Spark asks for the next offset only once the sink has finished everything before {@code start},
   * so this is where that is settled. With {@code force}, even nothing new makes a batch.
   */
  synchronized CursorOffset next(CursorOffset start, boolean limited, boolean force) {
    long finished = checkpoint.finished();
    long number = Math.max(start.batch, finished) + 1;
    boolean first = decided == null;
    decide(start, finished);
    CursorOffset from = unmatched.after(step.from);
    if (first) {
      // Spark never logged this batch, and its queue would keep its messages from ours.
      checkpoint.planned(number).stream()
          .map(stale -> stale.end.cursor)
          .filter(stale -> !stale.getReplica().equals(from.cursor.getReplica()))
          .forEach(stale -> client.release(stale, false));
    }
    Cursor end = from.cursor;
    Settlement settlement = step.settlement;
    for (boolean again = true; again; settlement = Settlement.SETTLEMENT_UNSPECIFIED) {
      AdvanceResponse response = advance(end, settlement, limited);
      again = response.getAgain();
      boolean moved = !response.getEnd().getToken().equals(end.getToken());
      end = response.getEnd();
      if (response.hasSkipTo()) {
        unmatched.extend(start, response.getSkipTo());
      } else if (start.isQueue()) {
        checkpoint.saveSource(plan.source.original);
      }
      if (!end.getReplica().isEmpty() && (moved || (force && !again))) {
        checkpoint.save(new Checkpoint.Batch(from, new CursorOffset(end, number)));
      }
    }
    step = new Step(step.from, Settlement.SETTLEMENT_UNSPECIFIED);
    if (end.getToken().equals(from.cursor.getToken()) && !force) {
      unmatched.saveIfDue();
      return start;
    }
    // A replay of this batch must start where it does now.
    unmatched.save();
    open = new Open(from, new CursorOffset(end, end.getReplica().isEmpty() ? 0 : number), true);
    return open.end;
  }

  /** Spark plans a batch several times, and each time must see the same partitions. */
  synchronized InputPartition[] partitions(CursorOffset start, CursorOffset end) {
    if (start.equals(end)) {
      return new InputPartition[0];
    }
    if (end.batch > 0 && end.batch <= checkpoint.finished()) {
      LOG.warn(
          "{}: an earlier run finished this batch before Spark logged that, so it is left empty.",
          plan);
      return new InputPartition[0];
    }
    if (open == null || !open.end.equals(end)) {
      Checkpoint.Batch batch =
          checkpoint.batchEndingAt(end).orElse(new Checkpoint.Batch(unmatched.after(start), end));
      open = new Open(batch.start, batch.end, false);
      heartbeat.follow(end.cursor);
    }
    open.batchId = runningBatchId();
    return split().partitions;
  }

  synchronized PartitionReaderFactory readers(ReadPlan reader) {
    if (open != null && open.reads != null && !open.reads.isEmpty() && !open.end.equals(decided)) {
      checkpoint.markRead(open.end.batch);
    }
    return reader.readers(open == null ? null : open.reads);
  }

  synchronized Map<String, String> metrics() {
    boolean unsettled = open != null && open.reads != null && !open.end.equals(decided);
    Map<String, String> metrics = new HashMap<>();
    metrics.put("lag", Long.toString(lag));
    metrics.put("lostMessages", Long.toString(lost));
    metrics.put("interruptions", Long.toString(interruptions));
    metrics.put(
        "unreadMessages", Long.toString(settler.unread() + (unsettled ? open.reads.unread() : 0)));
    return metrics;
  }

  /** Takes over a marker that format 1 left in the folder of a second use of this source. */
  synchronized void markUnread(CursorOffset end) {
    checkpoint.markUnread(end.cursor);
  }

  /** Settles a queue that format 1 gave to a second use of this source, and lets go of it. */
  void retire(Checkpoint own, CursorOffset end) {
    if (!own.isUnread(end.cursor)) {
      client.commit(end.cursor, plan.source.get());
    }
    client.release(end.cursor, false);
  }

  /** Spark makes no call after a query's last batch but this. */
  synchronized void stop() {
    if (open != null && open.batchId == null) {
      open.batchId = runningBatchId();
    }
    commitIfLogged();
    // A skipped batch goes back to its broker, if that has it.
    boolean skipped = open != null && open.end.equals(decided) && !step.from.equals(decided);
    heartbeat.close(!skipped || open.end.cursor.getManifest().isEmpty());
    unmatched.save();
  }

  /** Commits without waiting for the next trigger, which may be hours away or never come. */
  private synchronized void commitIfLogged() {
    if (open == null || open.batchId == null || open.end.equals(decided) || !open.end.isQueue()) {
      return;
    }
    try {
      if (checkpoint.isLogged(open.batchId, open.end)) {
        decide(open.end, 0);
        if (step.settlement == Settlement.SETTLEMENT_COMMIT) {
          client.commitOnce(step.from.cursor, plan.source.get());
        }
      }
    } catch (RuntimeException e) {
      LOG.warn("{}: the last batch is settled at the next trigger or run: {}", plan, e.toString());
    }
  }

  private void decide(CursorOffset start, long finished) {
    if (start.equals(decided)) {
      return;
    }
    if (!start.isQueue()) {
      step = new Step(start, Settlement.SETTLEMENT_UNSPECIFIED);
    } else if (start.batch < finished) {
      step = settler.fromCheckpoint(checkpoint.finishedEnd().orElse(start));
    } else if (open != null && open.end.equals(start)) {
      step = settler.afterRun(open.end, split().reads, open.isNew);
      if (step.from.equals(start) && open.batchId != null && !checkpoint.isLogged(open.batchId)) {
        checkpoint.markFinished(start);
      }
    } else {
      step = settler.fromCheckpoint(start);
    }
    decided = start;
  }

  private Open split() {
    if (open.partitions == null) {
      SplitResponse response = plan.split(client, open.start.cursor, open.end.cursor);
      if (response.getLosses().getQueueGone()) {
        checkpoint.markUnread(open.end.cursor);
      }
      count(response.getLosses());
      open.reads = open.end.isQueue() ? new BatchReads(response) : null;
      open.partitions = SplitPartition.of(response);
    }
    return open;
  }

  private AdvanceResponse advance(Cursor from, Settlement settlement, boolean limited) {
    AdvanceResponse response = advancer.advance(from, settlement, limited);
    lag = response.getLag();
    count(response.getLosses());
    response.getWarningsList().forEach(LOG::warn);
    heartbeat.follow(response.getEnd());
    return response;
  }

  private void count(Losses losses) {
    SkipMetrics.warnOfLoss(losses);
    lost += losses.getLost();
    interruptions += losses.getInterruptions();
  }

  private static String runningBatchId() {
    return SparkContext.getOrCreate().getLocalProperty("streaming.sql.batchId");
  }
}
