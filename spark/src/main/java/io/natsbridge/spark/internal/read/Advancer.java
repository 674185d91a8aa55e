package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.AdvanceRequest;
import io.natsbridge.v1.AdvanceResponse;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.Settlement;
import java.util.concurrent.TimeUnit;

/** Asks the bridge for the end of a query's next batch, within the limits of its trigger. */
final class Advancer {
  /**
   * Spark asks again 10 ms after an empty answer. Waiting in the bridge spares most of those calls.
   */
  private static final long IDLE_WAIT_MS = 100;

  /** Counting towards a minimum costs the broker more than looking for one message. */
  private static final long MINIMUM_WAIT_MS = 500;

  private final ReadPlan plan;
  private final BridgeClient client;
  private boolean availableNow;
  private Cursor horizon;

  /**
   * When a trigger last made a batch or was not delayed. As for Kafka, the first is never delayed.
   */
  private Long undelayedAt;

  Advancer(ReadPlan plan, BridgeClient client) {
    this.plan = plan;
    this.client = client;
  }

  void stopAtWhatIsAvailable() {
    availableNow = true;
  }

  AdvanceResponse advance(Cursor from, Settlement settlement, boolean limited) {
    Bounds bounds = plan.bounds;
    long minMessages = bounds.limits.getMinMessages();
    long now = TimeUnit.NANOSECONDS.toMillis(System.nanoTime());
    boolean delayed =
        limited && minMessages > 1 && undelayedAt != null && now - undelayedAt < bounds.maxDelayMs;
    AdvanceRequest.Builder request =
        (limited ? bounds.limits.toBuilder() : AdvanceRequest.newBuilder())
            .setSource(plan.source.get())
            .setStart(from)
            .setSettlement(settlement)
            .setPosition(bounds.start)
            .setWantManifest(true)
            .setSkipUnmatched(true)
            // A minimum of 1 delays nothing, yet a bridge that is too old is found before any
            // batch.
            .setMinMessages(delayed ? minMessages : Math.min(minMessages, 1))
            .setWait(Times.duration(delayed ? MINIMUM_WAIT_MS : IDLE_WAIT_MS));
    if (horizon != null) {
      request.setUntil(horizon);
    } else if (availableNow) {
      request.setUntilNow(true);
    }
    AdvanceResponse response = client.advance(request.build());
    horizon = response.hasUntil() ? response.getUntil() : null;
    boolean moved = !response.getEnd().getToken().equals(from.getToken());
    if (!response.getAgain() && (moved || !delayed)) {
      undelayedAt = now;
    }
    return response;
  }
}
