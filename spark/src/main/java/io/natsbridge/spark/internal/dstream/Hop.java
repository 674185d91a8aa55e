package io.natsbridge.spark.internal.dstream;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.SecretText;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.v1.Connection;
import java.io.Serializable;
import java.util.function.Consumer;

/**
 * How a DStream or RDD reaches the bridge, and the bridge its broker.
 *
 * <p>Format 1 of DStream checkpoints is the serialised form of this package's classes and of the
 * mappers and publishers in compat: keep their names and fields, and put no lambda in them.
 */
public final class Hop implements Serializable, Cloneable {
  private static final long serialVersionUID = 1L;
  private static final String TOKEN_VARIABLE = "NATS_BRIDGE_TOKEN";

  private String bridges;
  private Secret token = secret(TOKEN_VARIABLE, System.getenv(TOKEN_VARIABLE));
  private String[] tlsFiles;
  private Secret tlsKey;
  private String url = "";
  private Secret urlWithLogin;
  private String user = "";
  private Secret password;
  private long idleMs = -1;

  /** PEM. Null for none, as in checkpoints from before this field. */
  private String brokerCa;

  /** Like every change, it gives a copy, so that a builder can be used again. */
  public Hop withBridges(String addresses) {
    return changed(hop -> hop.bridges = addresses);
  }

  public Hop withToken(String value) {
    return changed(hop -> hop.token = secret(TOKEN_VARIABLE, value));
  }

  /** Paths, which are read wherever a connection is made, or PEM text. Any may be null. */
  public Hop withTls(String caFile, String certFile, String keyFile) {
    boolean keyIsText = keyFile != null && SecretText.isText(keyFile);
    if (keyIsText && keyFile.equals(certFile)
        || SecretText.holdsPrivateKey(caFile)
        || SecretText.holdsPrivateKey(certFile)) {
      throw new IllegalArgumentException(
          "A certificate's text holds a private key, which a checkpoint would store. Give the two"
              + " apart.");
    }
    return changed(
        hop -> {
          hop.tlsFiles = new String[] {caFile, certFile, keyIsText ? null : keyFile};
          hop.tlsKey = keyIsText ? secret("NATS_BRIDGE_CLIENT_KEY", keyFile) : null;
        });
  }

  /** {@code variable} gives the URL again after a restart, if it holds a login. */
  public Hop withUrl(String value, String variable) {
    return changed(
        hop -> {
          hop.urlWithLogin = value.contains("@") ? secret(variable, value) : null;
          hop.url = value.contains("@") ? "" : value;
        });
  }

  public Hop withLogin(String name, String value, String variable) {
    return changed(
        hop -> {
          hop.user = name == null ? "" : name;
          hop.password = secret(variable, value);
        });
  }

  public Hop withBrokerCa(String pem) {
    return changed(hop -> hop.brokerCa = pem);
  }

  public Hop withIdleTimeout(long millis) {
    return changed(hop -> hop.idleMs = millis);
  }

  public boolean hasUrl() {
    return urlWithLogin != null || !url.isEmpty();
  }

  /** On the driver, as the job is built, so that executors follow its choice of a sidecar. */
  public Hop decided() {
    Endpoint chosen =
        Endpoint.choose(bridges, tokenText(), tls(), Endpoint.DEFAULT_RETRY_TIMEOUT_MS, hasUrl());
    return chosen.isSidecar() ? withBridges(chosen.bridges()) : this;
  }

  public BridgeClient client() {
    return new BridgeClient(
        new Endpoint(bridges, tokenText(), tls(), Endpoint.DEFAULT_RETRY_TIMEOUT_MS));
  }

  public Connection connection() {
    Connection.Builder connection =
        Connection.newBuilder().setUrl(urlWithLogin == null ? url : urlWithLogin.reveal());
    connection
        .getCredentialsBuilder()
        .setUser(user)
        .setTlsCa(brokerCa == null ? "" : brokerCa)
        .setPassword(password == null ? "" : password.reveal());
    if (idleMs >= 0) {
      connection.setIdleTimeout(Times.duration(idleMs));
    }
    return connection.build();
  }

  private String tokenText() {
    return token == null ? null : token.reveal();
  }

  private Endpoint.Tls tls() {
    return tlsFiles == null
        ? null
        : new Endpoint.Tls(pem(0), pem(1), tlsKey == null ? pem(2) : tlsKey.reveal());
  }

  private String pem(int index) {
    return tlsFiles[index] == null ? "" : SecretText.read("withBridgeTls", tlsFiles[index]);
  }

  private static Secret secret(String variable, String value) {
    return value == null || value.isEmpty() ? null : new Secret(variable, value);
  }

  private Hop changed(Consumer<Hop> change) {
    try {
      Hop copy = (Hop) clone();
      change.accept(copy);
      return copy;
    } catch (CloneNotSupportedException e) {
      throw new AssertionError(e);
    }
  }
}
