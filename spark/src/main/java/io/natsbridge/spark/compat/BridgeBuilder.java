package io.natsbridge.spark.compat;

import io.natsbridge.spark.internal.dstream.Hop;
import java.io.Serializable;

/**
 * The settings with which every builder here reaches the bridge. {@code B} is the builder itself.
 *
 * <p>A job's closure may hold a builder, and so put it in a DStream checkpoint. Keep the names and
 * fields of the publishers in compat.fluent, and of their superclasses.
 */
public abstract class BridgeBuilder<B> implements Serializable {
  private static final long serialVersionUID = 1L;

  /** Not for jobs: it may change in any release. */
  protected Hop hop = new Hop();

  /**
   * HOST:PORT, a comma list of replicas, or "sidecar". Default: the Spark setting
   * spark.nats.bridge, or else localhost:50051, or a sidecar if nothing listens there and the job
   * names its broker.
   */
  public B withBridge(String address) {
    hop = hop.withBridges(address);
    return self();
  }

  /**
   * Default: the variable NATS_BRIDGE_TOKEN, which a job that restarts from a checkpoint must use.
   */
  public B withBridgeToken(String token) {
    hop = hop.withToken(token);
    return self();
  }

  /**
   * Turns TLS on. Each is PEM text, a file that the driver and every executor has, or null. A job
   * that restarts from a checkpoint takes a key that was text from the variable
   * NATS_BRIDGE_CLIENT_KEY.
   */
  public B withBridgeTls(String caFile, String certFile, String keyFile) {
    hop = hop.withTls(caFile, certFile, keyFile);
    return self();
  }

  /** This builder, as its own type. */
  @SuppressWarnings("unchecked")
  protected final B self() {
    return (B) this;
  }
}
