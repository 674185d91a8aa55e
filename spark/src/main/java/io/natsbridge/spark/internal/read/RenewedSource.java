package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Connection;
import io.natsbridge.v1.Source;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A source whose credentials follow their files, so that a long query outlives any one login. */
public final class RenewedSource {
  private static final Logger LOG = LoggerFactory.getLogger(RenewedSource.class);
  private static final long INTERVAL_NANOS = TimeUnit.SECONDS.toNanos(2);

  /** As it was at first, which is what tells one query's sources apart. */
  final Source original;

  private final Supplier<Connection> connection;
  private Source latest;
  private long readAt = System.nanoTime();

  /** {@code connection} reads the files again. */
  public RenewedSource(Source original, Supplier<Connection> connection) {
    this.original = original;
    this.connection = connection;
    latest = original;
  }

  RenewedSource with(UnaryOperator<Source.Builder> change) {
    return new RenewedSource(change.apply(get().toBuilder()).build(), connection);
  }

  synchronized Source get() {
    if (System.nanoTime() - readAt > INTERVAL_NANOS) {
      readAt = System.nanoTime();
      try {
        Connection renewed = connection.get();
        // A file is empty for a moment while it is written.
        if (partsOf(renewed) == partsOf(latest.getConnection())) {
          latest = latest.toBuilder().setConnection(renewed).build();
        }
      } catch (IllegalArgumentException e) {
        LOG.debug("The earlier credentials stay in use. {}", e.getMessage());
      }
    }
    return latest;
  }

  private static int partsOf(Connection connection) {
    return connection.getCredentials().getAllFields().size();
  }
}
