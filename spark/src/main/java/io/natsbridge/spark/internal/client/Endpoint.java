package io.natsbridge.spark.internal.client;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.sidecar.Sidecar;
import io.natsbridge.spark.internal.sidecar.SparkSetting;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * How to reach a bridge. It holds secrets: it travels to executors, but never into a checkpoint.
 */
public final class Endpoint implements Serializable {
  public static final long DEFAULT_RETRY_TIMEOUT_MS =
      Text.millis(DeclaredOption.defaultOf("retryTimeout"));

  private static final long serialVersionUID = 1L;
  private static final String SETTING = "spark.nats.bridge";
  private static final int DEFAULT_PORT = 50051;
  private static final Pattern ADDRESS =
      Pattern.compile("(?:(grpcs?|https?)://)?(\\[[0-9a-f:.]+]|[a-z0-9_.-]*)(?::(\\d{1,5}))?/?");

  final List<String> addresses = new ArrayList<>();
  final long retryTimeoutMs;

  /** Null for plain text. */
  private final Tls tls;

  private final String token;

  /** The driver's sidecar, if every call is to go there. */
  private final Listener driver;

  /** PEM text. Each part is empty if it is not given. */
  public static final class Tls implements Serializable {
    private static final long serialVersionUID = 1L;

    final String ca;
    final String cert;
    final String key;

    public Tls(String ca, String cert, String key) {
      this.ca = ca;
      this.cert = cert;
      this.key = key;
    }
  }

  /**
   * With null for {@code bridges}, the Spark setting spark.nats.bridge or else the default is used.
   */
  public Endpoint(String bridges, String token, Tls tls, long retryTimeoutMs) {
    String named = bridges == null ? SparkSetting.get(SETTING).orElse("localhost") : bridges;
    String list = named.trim().toLowerCase(Locale.ROOT);
    for (String address : Text.list(list)) {
      addresses.add(list.equals(Sidecar.NAME) ? list : hostAndPort(address));
    }
    if (addresses.isEmpty()) {
      throw new IllegalArgumentException("Name a bridge, as in localhost:50051.");
    }
    this.token =
        (token == null ? System.getenv().getOrDefault("NATS_BRIDGE_TOKEN", "") : token).trim();
    if (!this.token.matches("[!-~]*")) {
      throw new IllegalArgumentException(
          "A token is printable ASCII without spaces. Check how it was copied.");
    }
    boolean secureScheme = list.contains("grpcs://") || list.contains("https://");
    this.tls = tls == null && secureScheme ? new Tls("", "", "") : tls;
    this.retryTimeoutMs = retryTimeoutMs;
    driver = null;
  }

  private Endpoint(Listener driver, long retryTimeoutMs) {
    addresses.add(Sidecar.NAME);
    token = "";
    tls = null;
    this.retryTimeoutMs = retryTimeoutMs;
    this.driver = driver;
  }

  /**
   * As the constructor, but on the driver and for a job that may do without a shared bridge. A
   * token or TLS says that the job expects one.
   */
  public static Endpoint choose(
      String bridges, String token, Tls tls, long retryTimeoutMs, boolean namesBroker) {
    Endpoint given = new Endpoint(bridges, token, tls, retryTimeoutMs);
    if (given.isSidecar() && !namesBroker) {
      throw new IllegalArgumentException(
          "A sidecar has no broker of its own. Set natsUrl, amqpUrl or cassandraUrl, or call"
              + " withNatsURL.");
    }
    boolean open =
        bridges == null
            && !SparkSetting.get(SETTING).isPresent()
            && given.token.isEmpty()
            && tls == null;
    return open && namesBroker && Sidecar.ofThisRun().standsInFor("localhost", DEFAULT_PORT)
        ? new Endpoint(Sidecar.NAME, "", null, retryTimeoutMs)
        : given;
  }

  public boolean isSidecar() {
    return addresses.get(0).equals(Sidecar.NAME);
  }

  /** On the driver, for the tasks that read its queue: their own sidecars do not have that. */
  public Endpoint forQueueTasks() {
    if (!isSidecar()) {
      return this;
    }
    // A job that waits out any outage of its broker should still hear of a closed port.
    long patienceMs = retryTimeoutMs == Long.MAX_VALUE ? DEFAULT_RETRY_TIMEOUT_MS : retryTimeoutMs;
    Route route = new BridgeClient(this).route("");
    while (true) {
      try {
        return new Endpoint(Sidecar.ofThisRun().forTasks(), patienceMs);
      } catch (BridgeException e) {
        route.failed(e);
      } catch (InterruptedException e) {
        throw Failures.interrupted(e);
      }
    }
  }

  /**
   * {@code address} may be a cursor's replica, from a run that had a shared bridge where this one
   * has a sidecar, or the other way round. This run's bridge then says that the queue is gone.
   */
  Listener listenerAt(String address) {
    if (!isSidecar()) {
      return new Listener(
          address.equals(Sidecar.NAME) ? addresses.get(0) : address, token, tls, false);
    }
    try {
      Sidecar own = Sidecar.ofThisRun();
      return driver == null || own.hasToken(driver.token) ? own.local() : driver;
    } catch (InterruptedException e) {
      throw Failures.interrupted(e);
    }
  }

  static String hostAndPort(String address) {
    boolean bareIpv6 = address.matches("[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*");
    Matcher match =
        ADDRESS.matcher(bareIpv6 ? "[" + address + "]" : address.replaceFirst("^(\\d+)$", ":$1"));
    if (!match.matches() || (match.group(3) != null && Integer.parseInt(match.group(3)) > 65_535)) {
      throw new IllegalArgumentException(
          Text.quote(address.replaceFirst(".*@", ""))
              + " is not a bridge's address. Write HOST:PORT.");
    }
    String defaultPort = "https".equals(match.group(1)) ? "443" : "" + DEFAULT_PORT;
    String host = match.group(2).isEmpty() ? "localhost" : match.group(2);
    return host + ":" + (match.group(3) == null ? defaultPort : match.group(3));
  }

  /** The replicas, as a comma list. */
  public String bridges() {
    return String.join(",", addresses);
  }
}
