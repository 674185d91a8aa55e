package natsconnector.spark;

import io.natsbridge.spark.compat.nats.NatsProvider;

/** {@code format("nats")} under the class name of the NATS Spark connector's first generation. */
public final class NatsStreamProvider extends NatsProvider {}
