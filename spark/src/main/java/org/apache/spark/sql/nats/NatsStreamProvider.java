package org.apache.spark.sql.nats;

import io.natsbridge.spark.compat.nats.NatsProvider;

/** {@code format("nats")} under the class name of the NATS Spark connector's second generation. */
public final class NatsStreamProvider extends NatsProvider {}
