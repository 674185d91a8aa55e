package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.AdvanceRequest;
import io.natsbridge.v1.AdvanceResponse;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.SeekRequest;
import io.natsbridge.v1.Settlement;
import io.natsbridge.v1.SplitResponse;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.connector.read.streaming.MicroBatchStream;
import org.apache.spark.sql.connector.read.streaming.Offset;
import org.apache.spark.sql.connector.read.streaming.ReadLimit;
import org.apache.spark.sql.connector.read.streaming.ReadMaxRows;
import org.apache.spark.sql.connector.read.streaming.ReportsSourceMetrics;
import org.apache.spark.sql.connector.read.streaming.SupportsTriggerAvailableNow;

/** Plans a streaming query's batches. It sees cursors and counts, and never a message. */
final class BridgeStream
    implements MicroBatchStream, SupportsTriggerAvailableNow, ReportsSourceMetrics {
  /**
   * Spark asks again 10 ms after an empty answer. Waiting in the bridge spares most of those calls.
   */
  private static final long IDLE_WAIT_MS = 100;

  private final ReadPlan plan;
  private final Checkpoint checkpoint;
  private final BridgeClient client;
  private final Heartbeat heartbeat;
  private CursorOffset initial;
  private boolean availableNow;
  private Cursor horizon;
  private Cursor settled;
  private Cursor plannedEnd;
  private InputPartition[] partitions;
  private volatile long lag;
  private volatile long lost;
  private volatile long interruptions;

  BridgeStream(ReadPlan plan, Checkpoint checkpoint) {
    this.plan = plan;
    this.checkpoint = checkpoint;
    this.client = new BridgeClient(plan.endpoint);
    this.heartbeat = new Heartbeat(client);
  }

  @Override
  public synchronized Offset initialOffset() {
    if (initial == null) {
      SeekRequest request =
          SeekRequest.newBuilder().setSource(plan.source).setStart(plan.bounds.start).build();
      initial = checkpoint.start(() -> new CursorOffset(client.seek(request).getStart()));
      heartbeat.follow(initial.cursor);
    }
    return initial;
  }

  /** Only a marker that limits apply: Trigger.Once replaces it with "all available". */
  @Override
  public ReadLimit getDefaultReadLimit() {
    Bounds bounds = plan.bounds;
    return bounds.isRateLimited()
        ? ReadLimit.maxRows(bounds.maxMessages > 0 ? bounds.maxMessages : Long.MAX_VALUE)
        : ReadLimit.allAvailable();
  }

  @Override
  public void prepareForTriggerAvailableNow() {
    availableNow = true;
  }

  /**
   * Spark asks for the next offset only once the sink has finished everything before {@code start},
   * so this is where that is committed.
   */
  @Override
  public synchronized Offset latestOffset(Offset start, ReadLimit limit) {
    Cursor from = CursorOffset.cursorOf(start);
    AdvanceRequest.Builder request =
        AdvanceRequest.newBuilder()
            .setSource(plan.source)
            .setStart(from)
            .setPosition(plan.bounds.start)
            .setWait(Times.duration(IDLE_WAIT_MS));
    if (!from.equals(settled)) {
      request.setSettlement(
          checkpoint.isUnread(from) ? Settlement.SETTLEMENT_ABANDON : Settlement.SETTLEMENT_COMMIT);
    }
    if (limit instanceof ReadMaxRows) {
      request.setMaxMessages(plan.bounds.maxMessages).setMaxBytes(plan.bounds.maxBytes);
    }
    if (horizon != null) {
      request.setUntil(horizon);
    } else if (availableNow) {
      request.setUntilNow(true);
    }
    AdvanceResponse response = client.advance(request.build());
    settled = request.getSettlement() == Settlement.SETTLEMENT_ABANDON ? null : from;
    horizon = response.hasUntil() ? response.getUntil() : null;
    lag = response.getLag();
    SkipMetrics.warnOfLoss(response.getLosses());
    lost += response.getLosses().getLost();
    interruptions += response.getLosses().getInterruptions();
    heartbeat.follow(response.getEnd());
    return new CursorOffset(response.getEnd());
  }

  @Override
  public Offset latestOffset() {
    throw new UnsupportedOperationException(
        "Spark calls latestOffset(Offset, ReadLimit) on this source.");
  }

  /** Spark plans a batch several times, and each time must see the same partitions. */
  @Override
  public synchronized InputPartition[] planInputPartitions(Offset start, Offset end) {
    Cursor from = CursorOffset.cursorOf(start);
    Cursor to = CursorOffset.cursorOf(end);
    if (from.equals(to)) {
      return new InputPartition[0];
    }
    if (!to.equals(plannedEnd)) {
      heartbeat.follow(to);
      SplitResponse response = plan.split(client, from, to);
      if (response.getLosses().getQueueGone()) {
        checkpoint.markUnread(to);
      }
      SkipMetrics.warnOfLoss(response.getLosses());
      lost += response.getLosses().getLost();
      partitions = SplitPartition.of(response, to);
      plannedEnd = to;
    }
    return partitions;
  }

  @Override
  public PartitionReaderFactory createReaderFactory() {
    return plan.readers(checkpoint);
  }

  @Override
  public Map<String, String> metrics(Optional<Offset> latestConsumed) {
    Map<String, String> metrics = new HashMap<>();
    metrics.put("lag", Long.toString(lag));
    metrics.put("lostMessages", Long.toString(lost));
    metrics.put("interruptions", Long.toString(interruptions));
    return metrics;
  }

  @Override
  public Offset deserializeOffset(String json) {
    return CursorOffset.parse(json);
  }

  @Override
  public void commit(Offset end) {
    // Spark calls this a batch late, and never for the last one. latestOffset has already
    // committed.
  }

  @Override
  public void stop() {
    // Spark may stop a query by interrupting it, which would cancel the release.
    boolean interrupted = Thread.interrupted();
    heartbeat.close();
    if (interrupted) {
      Thread.currentThread().interrupt();
    }
  }

  @Override
  public String toString() {
    return plan.toString();
  }
}
