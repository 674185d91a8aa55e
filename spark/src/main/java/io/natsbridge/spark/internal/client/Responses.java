package io.natsbridge.spark.internal.client;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.Cursor;
import java.util.Optional;
import java.util.function.Function;

/** The responses of a read or a subscription, which go on from the last cursor after an outage. */
public final class Responses<R> implements AutoCloseable {
  /** Starts the call at one replica, from a cursor if there is one yet. */
  interface Opener<R> {
    Exchange<?, R> open(String address, Optional<Cursor> cursor);
  }

  private final Route route;
  private final Function<R, Cursor> cursorOf;
  private final Opener<R> opener;
  private Optional<Cursor> cursor = Optional.empty();
  private volatile Exchange<?, R> exchange;
  private volatile boolean closed;

  Responses(Route route, Function<R, Cursor> cursorOf, Opener<R> opener) {
    this.route = route;
    this.cursorOf = cursorOf;
    this.opener = opener;
  }

  /** The next response, or null at the end or once closed. */
  public R next() {
    while (!closed) {
      try {
        if (exchange == null) {
          exchange = opener.open(route.address(), cursor);
          continue;
        }
        R response = exchange.receive();
        if (response != null && !cursor.equals(Optional.of(cursorOf.apply(response)))) {
          cursor = Optional.of(cursorOf.apply(response));
          route.progress(cursor.get().getReplica());
        }
        return response;
      } catch (BridgeException e) {
        exchange = null;
        if (!closed) {
          route.failed(e);
        }
      }
    }
    close();
    return null;
  }

  /** Any thread may call this. */
  @Override
  public void close() {
    closed = true;
    Exchange<?, R> current = exchange;
    if (current != null) {
      current.close();
    }
  }
}
