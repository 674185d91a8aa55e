package io.natsbridge.spark.internal.client;

import io.natsbridge.spark.BridgeException;
import java.io.Serializable;
import java.util.Locale;

/** One place where a bridge takes calls, and what it asks of a caller. */
public final class Listener implements Serializable {
  private static final long serialVersionUID = 1L;

  final String address;
  final String token;

  /** Null for plain text. */
  final Endpoint.Tls tls;

  final boolean isSidecar;

  Listener(String address, String token, Endpoint.Tls tls, boolean isSidecar) {
    this.address = address;
    this.token = token;
    this.tls = tls;
    this.isSidecar = isSidecar;
  }

  /** {@code certificate} is the only one to trust, or null on loopback. */
  public static Listener ofSidecar(String address, String token, String certificate) {
    Endpoint.Tls tls = certificate == null ? null : new Endpoint.Tls(certificate, "", "");
    return new Listener(address.toLowerCase(Locale.ROOT), token, tls, true);
  }

  BridgeException unreachable(String detail) {
    String remedy;
    if (!isSidecar) {
      remedy =
          "Start one with \"nats-spark-bridge serve\", or check the bridge option and the TLS"
              + " settings. To do without one, set bridge to sidecar and name the broker.";
    } else if (tls == null) {
      remedy = "That is this JVM's sidecar: see Spark's log for what became of it.";
    } else {
      remedy =
          "That is the driver's sidecar, which holds the queue. Let executors reach its port,"
              + " which spark.nats.sidecar.port can fix.";
    }
    return new BridgeException(
        "BRIDGE_UNAVAILABLE", "No bridge answers at " + address + " (" + detail + "). " + remedy);
  }
}
