package io.natsbridge.spark.internal.client;

import java.io.Serializable;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.internal.SQLConf;

/**
 * How to reach a bridge. It holds secrets: it travels to executors, but never into a checkpoint.
 */
public final class Endpoint implements Serializable {
  public static final long DEFAULT_RETRY_TIMEOUT_MS = 30_000;

  private static final long serialVersionUID = 1L;
  private static final Pattern ADDRESS =
      Pattern.compile("(?:(grpcs?|https?)://)?(\\[[0-9a-f:.]+]|[a-z0-9_.-]*)(?::(\\d{1,5}))?/?");

  final List<String> addresses = new ArrayList<>();
  final String token;
  final long retryTimeoutMs;

  /** Null for plain text. */
  final Tls tls;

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
    String list = (bridges == null ? configuredBridge() : bridges).toLowerCase(Locale.ROOT);
    for (String address : Text.list(list)) {
      addresses.add(hostAndPort(address));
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
    String defaultPort = "https".equals(match.group(1)) ? "443" : "50051";
    String host = match.group(2).isEmpty() ? "localhost" : match.group(2);
    return host + ":" + (match.group(3) == null ? defaultPort : match.group(3));
  }

  private static String configuredBridge() {
    String name = "spark.nats.bridge";
    String fallback = "localhost:50051";
    SparkEnv env = SparkEnv.get();
    return SQLConf.get()
        .getConfString(name, env == null ? fallback : env.conf().get(name, fallback));
  }

  /** The replicas, as a comma list. */
  public String bridges() {
    return String.join(",", addresses);
  }
}
