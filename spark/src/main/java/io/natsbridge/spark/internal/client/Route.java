package io.natsbridge.spark.internal.client;

import io.natsbridge.spark.BridgeException;
import java.util.concurrent.TimeUnit;

/** Chooses the replica for each try of one call, and decides when to give up. */
final class Route {
  /** Leaving a queue's replica costs repeats, so it gets more than one try. */
  private static final int HOLDER_TRIES = 3;

  private final BridgeClient client;
  private final long patienceMs;
  private String holder;
  private int failures;
  private int holderFailures;
  private int tried;
  private long failingSince;

  Route(BridgeClient client, String holder, long patienceMs) {
    this.client = client;
    this.holder = holder;
    this.patienceMs = patienceMs;
  }

  String address() {
    return atHolder() ? holder : client.preferredAddress();
  }

  /** The call has worked, and its queue, if any, is at {@code replica}. */
  void progress(String replica) {
    holder = replica;
    failures = 0;
    holderFailures = 0;
    tried = 0;
  }

  /** Returns when it is time for the next try, or throws. */
  void failed(BridgeException error) {
    if (!error.isRetryable()) {
      throw error;
    }
    if (failures == 0) {
      failingSince = System.nanoTime();
    }
    if (!atHolder()) {
      client.preferNext();
      tried++;
    } else if (error.reason().equals("BRIDGE_UNAVAILABLE")) {
      holderFailures++;
    }
    boolean triedAll =
        tried >= client.endpoint.addresses.size() || (atHolder() && holderFailures == 0);
    if (triedAll && TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - failingSince) >= patienceMs) {
      throw error;
    }
    try {
      Thread.sleep(Math.min(25L << Math.min(failures++, 5), 500));
    } catch (InterruptedException e) {
      throw Failures.interrupted(e);
    }
  }

  private boolean atHolder() {
    return !holder.isEmpty() && holderFailures < HOLDER_TRIES;
  }
}
