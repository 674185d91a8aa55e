package io.natsbridge.spark.internal.dstream;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Responses;
import io.natsbridge.spark.internal.read.SkipMetrics;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.MalformedMode;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SourceDescription;
import io.natsbridge.v1.SubscribeRequest;
import io.natsbridge.v1.SubscribeResponse;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkEnv;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One run of a receiver's subscription. It gathers messages into blocks, and commits each once
 * Spark has stored it.
 */
final class Subscription<T> {
  private static final Logger LOG = LoggerFactory.getLogger(Subscription.class);
  private static final int BLOCK_MESSAGES = 10_000;
  private static final int BLOCK_BYTES = 8 << 20;

  private final BridgeReceiver<T> receiver;
  private final SubscribeRequest request;
  private final Source source;
  private final BridgeClient client;
  private final Responses<SubscribeResponse> responses;
  private final int blockMessages;
  private final CountDownLatch stopped = new CountDownLatch(1);
  private volatile SourceDescription description;
  private List<T> block = new ArrayList<>();
  private int messages;
  private long bytes;
  private Cursor received = Cursor.getDefaultInstance();
  private Cursor stored = Cursor.getDefaultInstance();

  Subscription(BridgeReceiver<T> receiver, SubscribeRequest request) {
    this.receiver = receiver;
    this.request = request;
    client = receiver.hop.client();
    source = request.getSource().toBuilder().setConnection(receiver.hop.connection()).build();
    // A durable sends no more than its limit before a commit, so a block that has them all need not
    // wait.
    int inFlight = source.getDurableSettings().getMaxInFlight();
    blockMessages = inFlight > 0 ? Math.min(inFlight, BLOCK_MESSAGES) : BLOCK_MESSAGES;
    SubscribeRequest.Builder call =
        request.toBuilder().setSource(source).setMaxUncommitted(2 * BLOCK_MESSAGES);
    call.getDecodingBuilder().setMalformed(MalformedMode.MALFORMED_MODE_KEEP).setKeepMarkers(true);
    responses = client.subscribe(call.build());
  }

  void start() {
    // Each block becomes a task, so a block for every response would swamp the job.
    long intervalMs = SparkEnv.get().conf().getTimeAsMs("spark.streaming.blockInterval", "200ms");
    repeat("nats-bridge-receiver", this::receive);
    repeat(
        "nats-bridge-blocks", () -> !stopped.await(intervalMs, TimeUnit.MILLISECONDS) && store());
  }

  /** Hands back what is not stored, and returns the request with which to go on. */
  SubscribeRequest stop() {
    stopped.countDown();
    synchronized (this) {
      responses.close();
      client.release(received, false);
      if (!block.isEmpty() && !description.getRedelivers()) {
        storeRest();
      }
      boolean log = stored.getReplica().isEmpty() && !stored.getToken().isEmpty();
      return log ? request.toBuilder().setResume(stored).build() : request;
    }
  }

  private void repeat(String name, Callable<Boolean> step) {
    Runnable loop =
        () -> {
          try {
            boolean more = true;
            while (more) {
              more = step.call();
            }
          } catch (Exception e) {
            if (stopped.getCount() > 0) {
              stopped.countDown();
              receiver.restart(String.valueOf(e.getMessage()), e);
            }
          }
        };
    Thread thread = new Thread(loop, name);
    thread.setDaemon(true);
    thread.start();
  }

  private boolean receive() {
    if (description == null) {
      description =
          client.describe(DescribeRequest.newBuilder().setSource(source).build()).getSource();
    }
    SubscribeResponse response = responses.next();
    if (response == null) {
      throw new BridgeException("BRIDGE_UNAVAILABLE", "The subscription ended.");
    }
    SkipMetrics.warnOfLoss(response.getLosses());
    response.getWarningsList().forEach(LOG::warn);
    List<T> items = itemsOf(response);
    synchronized (this) {
      block.addAll(items);
      messages += response.getMessagesCount();
      bytes += response.getSerializedSize();
      received = response.getCursor();
      return (messages < blockMessages && bytes < BLOCK_BYTES) || store();
    }
  }

  /**
   * A message that cannot be decoded stays at its broker, unless the broker has already forgotten
   * it.
   */
  private List<T> itemsOf(SubscribeResponse response) {
    List<T> items = new ArrayList<>();
    for (Envelope envelope : response.getMessagesList()) {
      try {
        Optional.ofNullable(receiver.mapper.mapOrExplain(envelope)).ifPresent(items::add);
      } catch (BridgeException e) {
        if (description.getRedelivers()) {
          throw e;
        }
        receiver.reportError("Skipped a message", e);
      }
    }
    return items;
  }

  /** These cannot be handed back, and a graceful stop still processes them. */
  private void storeRest() {
    try {
      receiver.store(block.iterator());
    } catch (Exception e) {
      receiver.reportError(block.size() + " messages were lost as the receiver stopped", e);
    }
  }

  /** Returns whether to go on. */
  private synchronized boolean store() {
    if (stopped.getCount() > 0 && !received.equals(stored)) {
      if (!block.isEmpty()) {
        receiver.store(block.iterator());
      }
      block = new ArrayList<>();
      messages = 0;
      bytes = 0;
      stored = received;
      client.commit(stored, request.getSource());
    }
    return stopped.getCount() > 0;
  }
}
