package io.natsbridge.spark.compat.fluent;

import org.apache.spark.storage.StorageLevel;

/** The name under which a job for the Logimethods connector holds a {@link NatsReceiverBuilder}. */
public abstract class StandardNatsToSparkConnectorImpl<V>
    extends NatsToSparkConnector<NatsReceiverBuilder<V>, V> {
  private static final long serialVersionUID = 1L;

  StandardNatsToSparkConnectorImpl(Class<V> type, StorageLevel storageLevel) {
    super(type, storageLevel);
  }
}
