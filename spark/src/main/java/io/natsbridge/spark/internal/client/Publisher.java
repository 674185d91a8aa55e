package io.natsbridge.spark.internal.client;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.OutgoingMessage;
import io.natsbridge.v1.PublishBatch;
import io.natsbridge.v1.PublishServiceGrpc;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.PublishStreamRequest;
import io.natsbridge.v1.PublishStreamResponse;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.LinkedHashSet;
import java.util.Set;

/**
 * Publishes in batches, several at a time, and sends the unconfirmed ones again after an outage.
 */
public final class Publisher implements AutoCloseable {
  private static final int BATCH_MESSAGES = 1000;
  private static final int BATCH_BYTES = 512 * 1024;
  private static final int WINDOW = 8;

  private final BridgeClient client;
  private final PublishStreamRequest setup;
  private final Route route;
  private final Deque<PublishStreamRequest> unconfirmed = new ArrayDeque<>();
  private final Set<String> warnings = new LinkedHashSet<>();
  private PublishBatch.Builder batch = PublishBatch.newBuilder();
  private int batchBytes;
  private long published;
  private long duplicates;
  private Exchange<PublishStreamRequest, PublishStreamResponse> exchange;

  Publisher(BridgeClient client, PublishSetup setup) {
    this.client = client;
    this.setup = PublishStreamRequest.newBuilder().setSetup(setup).build();
    this.route = client.route("");
  }

  public void add(OutgoingMessage message) {
    batch.addMessages(message);
    batchBytes += message.getSerializedSize();
    if (batch.getMessagesCount() >= BATCH_MESSAGES || batchBytes >= BATCH_BYTES) {
      send(WINDOW - 1);
    }
  }

  /** Returns once the broker has confirmed every message added. */
  public void flush() {
    send(0);
  }

  /** Messages confirmed so far, with the duplicates. */
  public long published() {
    return published;
  }

  public long duplicates() {
    return duplicates;
  }

  public Set<String> warnings() {
    return warnings;
  }

  @Override
  public void close() {
    if (exchange != null) {
      exchange.close();
    }
  }

  private void send(int mayStayUnconfirmed) {
    if (batch.getMessagesCount() > 0) {
      unconfirmed.add(PublishStreamRequest.newBuilder().setBatch(batch).build());
      batch = PublishBatch.newBuilder();
      batchBytes = 0;
      if (exchange != null) {
        exchange.send(unconfirmed.getLast());
      }
    }
    while (unconfirmed.size() > mayStayUnconfirmed
        || (exchange == null && !unconfirmed.isEmpty())) {
      try {
        if (exchange == null) {
          open();
        } else {
          awaitReceipt();
        }
      } catch (BridgeException e) {
        exchange = null;
        route.failed(e);
      }
    }
  }

  private void open() {
    exchange = client.open(route.address(), PublishServiceGrpc.getPublishStreamMethod(), setup);
    unconfirmed.forEach(exchange::send);
  }

  private void awaitReceipt() {
    PublishStreamResponse response = exchange.receive();
    if (response == null) {
      throw exchange.listener.unreachable("the call ended before every batch was confirmed");
    }
    unconfirmed.remove();
    published += response.getReceipt().getPublished();
    duplicates += response.getReceipt().getDuplicates();
    warnings.addAll(response.getReceipt().getWarningsList());
    route.progress("");
  }
}
