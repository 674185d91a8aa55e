package io.natsbridge.spark;

import io.natsbridge.spark.internal.table.BridgeCatalog;

/**
 * Streams and key-value buckets as SQL tables. Set spark.sql.catalog.nats to this class's name, and
 * give the options of {@code format("nats-bridge")} that reach NATS as
 * spark.sql.catalog.nats.OPTION.
 */
public final class NatsCatalog extends BridgeCatalog {
  /** Spark calls this. */
  public NatsCatalog() {
    super(new NatsBridgeProvider());
  }
}
