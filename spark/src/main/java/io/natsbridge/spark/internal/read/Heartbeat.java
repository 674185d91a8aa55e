package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.Cursor;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;

/** Keeps a query's queue alive while a batch runs, or between slow triggers. */
final class Heartbeat implements AutoCloseable {
  private static final long RETRY_MS = 1000;

  private final BridgeClient client;
  private final ScheduledExecutorService timer =
      Executors.newSingleThreadScheduledExecutor(
          work -> {
            Thread thread = new Thread(work, "nats-bridge-heartbeat");
            thread.setDaemon(true);
            return thread;
          });
  private volatile Cursor cursor = Cursor.getDefaultInstance();
  private boolean beating;

  Heartbeat(BridgeClient client) {
    this.client = client;
  }

  /** Only a cursor that names a replica has anything to keep alive. */
  synchronized void follow(Cursor latest) {
    cursor = latest;
    if (!beating && !latest.getReplica().isEmpty() && !timer.isShutdown()) {
      beating = true;
      timer.execute(this::beat);
    }
  }

  /**
   * Stops, and hands back what no batch covers. The rest waits a while for a restart to replay it.
   */
  @Override
  public void close() {
    synchronized (this) {
      timer.shutdownNow();
    }
    client.release(cursor, true);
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
