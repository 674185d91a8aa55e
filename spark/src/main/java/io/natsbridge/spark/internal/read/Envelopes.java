package io.natsbridge.spark.internal.read;

import io.natsbridge.spark.internal.client.Responses;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.Losses;
import io.natsbridge.v1.ReadResponse;
import java.util.Collections;
import java.util.Iterator;
import java.util.function.Consumer;

/** The messages of one read, across its responses. */
public final class Envelopes implements Iterator<Envelope>, AutoCloseable {
  private final Responses<ReadResponse> responses;
  private final Consumer<Losses> onLosses;
  private Iterator<Envelope> current = Collections.emptyIterator();

  /** {@code onLosses} hears from every response, before its messages are given out. */
  public Envelopes(Responses<ReadResponse> responses, Consumer<Losses> onLosses) {
    this.responses = responses;
    this.onLosses = onLosses;
  }

  @Override
  public boolean hasNext() {
    while (!current.hasNext()) {
      ReadResponse response = responses.next();
      if (response == null) {
        // A call that has ended would leave a second question waiting for ever.
        close();
        return false;
      }
      response.getWarningsList().forEach(QueryWarnings::logOnce);
      onLosses.accept(response.getLosses());
      current = response.getMessagesList().iterator();
    }
    return true;
  }

  @Override
  public Envelope next() {
    hasNext();
    return current.next();
  }

  @Override
  public void close() {
    responses.close();
  }
}
