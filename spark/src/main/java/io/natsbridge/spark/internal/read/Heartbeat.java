package io.natsbridge.spark.internal.read;

import com.google.common.util.concurrent.ThreadFactoryBuilder;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.Cursor;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/**
 * Keeps a query's queue alive while a batch runs or between slow triggers, and does a chore
 * meanwhile.
 */
final class Heartbeat {
  private static final long RETRY_MS = 1000;
  private static final long CHORE_INTERVAL_MS = 2000;

  private final BridgeClient client;
  private final Runnable chore;
  private final ScheduledExecutorService timer =
      Executors.newScheduledThreadPool(
          2,
          new ThreadFactoryBuilder()
              .setNameFormat("nats-bridge-heartbeat")
              .setDaemon(true)
              .build());
  private volatile Cursor cursor = Cursor.getDefaultInstance();
  private boolean beating;

  Heartbeat(BridgeClient client, Runnable chore) {
    this.chore = chore;
    this.client = client;
  }

  /** Only a cursor that names a replica has anything to keep alive. */
  synchronized void follow(Cursor latest) {
    cursor = latest.toBuilder().clearManifest().build();
    if (!beating && !latest.getReplica().isEmpty() && !timer.isShutdown()) {
      beating = true;
      timer.execute(this::beat);
      timer.scheduleWithFixedDelay(
          chore, CHORE_INTERVAL_MS, CHORE_INTERVAL_MS, TimeUnit.MILLISECONDS);
    }
  }

  /**
   * Stops, and hands back what no batch covers. With {@code keepForReplay}, the rest waits a while
   * for a restart.
   */
  void close(boolean keepForReplay) {
    synchronized (this) {
      timer.shutdownNow();
    }
    client.release(cursor, keepForReplay);
  }

  private void beat() {
    long delayMs =
        client.hold(cursor).map(held -> Times.millis(held.getExpiry()) / 4).orElse(RETRY_MS);
    synchronized (this) {
      if (!timer.isShutdown()) {
        timer.schedule(this::beat, Math.min(delayMs, 15_000), TimeUnit.MILLISECONDS);
      }
    }
  }
}
