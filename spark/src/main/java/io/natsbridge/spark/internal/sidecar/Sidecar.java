package io.natsbridge.spark.internal.sidecar;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Listener;
import io.natsbridge.spark.internal.client.Text;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.Proxy;
import java.net.Socket;
import java.security.SecureRandom;
import java.util.Base64;
import java.util.concurrent.TimeUnit;
import org.apache.spark.SparkConf;
import org.apache.spark.SparkEnv;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import scala.Tuple2;

/** This JVM's own bridge: a child process, started when a call needs it and again if it dies. */
public final class Sidecar {
  /** As a bridge's name, as a cursor's replica, and in the driver's certificate. */
  public static final String NAME = "sidecar";

  private static final Logger LOG = LoggerFactory.getLogger(Sidecar.class);
  private static final int PROBE_TIMEOUT_MS = 1000;
  private static final long RESTART_PAUSE_MS = 200;
  private static final long CHECK_INTERVAL_MS = 2000;
  private static Sidecar current;

  /** Of the application that it serves, whose settings it has. Null outside Spark. */
  private final SparkEnv env;

  private final String token;
  private Boolean standsIn;
  private SidecarProcess process;
  private int port;
  private volatile long lastCall;

  /** The listener for executors, with its key. Null until a queue needs it. */
  private ObjectNode door;

  private boolean retired;

  private Sidecar(SparkEnv env) {
    this.env = env;
    byte[] random = new byte[32];
    new SecureRandom().nextBytes(random);
    token = Base64.getUrlEncoder().withoutPadding().encodeToString(random);
  }

  /** A new SparkContext gets a new one, with its own settings, token and key. */
  public static synchronized Sidecar ofThisRun() {
    SparkEnv env = SparkEnv.get();
    if (current == null || (env != null && env != current.env)) {
      if (current != null) {
        current.retire();
      }
      current = new Sidecar(env);
    }
    return current;
  }

  /** Whether it serves the jobs that name no bridge. It looks once, so that all of a run agrees. */
  public synchronized boolean standsInFor(String host, int defaultPort) {
    if (standsIn == null) {
      standsIn = !isListening(host, defaultPort);
      if (standsIn) {
        LOG.warn(
            "No bridge is named and none listens at {}:{}, so each JVM starts its own. Set"
                + " spark.nats.bridge=sidecar to choose that without this warning.",
            host,
            defaultPort);
      } else {
        LOG.info("No bridge is named, so the one at {}:{} is used.", host, defaultPort);
      }
    }
    return standsIn;
  }

  /** How this JVM reaches it. */
  public synchronized Listener local() throws InterruptedException {
    lastCall = System.nanoTime();
    ensureRunning();
    return Listener.ofSidecar("127.0.0.1:" + port, token, null);
  }

  public boolean hasToken(String given) {
    return token.equals(given);
  }

  /**
   * On the driver: how tasks reach it. Even those in this JVM must be told, since they may have
   * their own class loader, and so their own sidecar.
   */
  public synchronized Listener forTasks() throws InterruptedException {
    SparkConf conf = env.conf();
    Listener loopback = local();
    if (conf.get("spark.master", "").matches("local(\\[.*)?")) {
      return loopback;
    }
    String host = conf.get("spark.driver.host");
    if (door == null) {
      String bind = conf.get("spark.driver.bindAddress", host);
      door = (ObjectNode) process.ask(JsonNodeFactory.instance.objectNode().put("host", bind));
      LOG.info("Executors reach the driver's sidecar at {}, port {}.", host, door.get("port"));
    }
    String address = Text.hostAndPort(host, door.get("port").asInt());
    return Listener.ofSidecar(address, token, door.get("cert").asText());
  }

  private void ensureRunning() throws InterruptedException {
    if (process != null && process.isAlive()) {
      return;
    }
    process = null;
    SidecarProcess started = null;
    try (Unpacked jar = new Unpacked()) {
      String script = jar.take("sidecar.mjs").orElseThrow(Sidecar::notInJar);
      String node = new NodeFinder().find(jar);
      started = new SidecarProcess(node, script, this::restart);
      port = started.ask(startRequest()).get("port").asInt();
      reopenDoor(started);
      process = started;
      SidecarProcess life = started;
      SidecarProcess.startDaemon("nats-sidecar-watch", () -> watch(life));
      LOG.info("Started a sidecar on {}, at 127.0.0.1:{}.", node, port);
    } catch (IOException e) {
      throw new BridgeException(
          "INTERNAL", "Cannot start the sidecar (" + e + "). Check the space in spark.local.dir.");
    } finally {
      if (started != null && process == null) {
        started.dismiss();
      }
    }
  }

  private void reopenDoor(SidecarProcess started) throws InterruptedException {
    try {
      if (door != null) {
        started.ask(door);
      }
    } catch (BridgeException e) {
      if (e.isRetryable()) {
        throw e;
      }
      LOG.warn("Running tasks will fail, and later ones get another port. {}", e.getMessage());
      door = null;
    }
  }

  private ObjectNode startRequest() {
    ObjectNode request =
        JsonNodeFactory.instance.objectNode().put("token", token).put("port", port);
    ObjectNode settings = request.putObject("settings");
    if (env != null) {
      for (Tuple2<String, String> setting : env.conf().getAllWithPrefix("spark.nats.sidecar.")) {
        settings.put(setting._1(), setting._2());
      }
    }
    return request;
  }

  /** Without waiting for a call, since the tasks of other JVMs may be waiting for it. */
  private void restart() {
    try {
      Thread.sleep(RESTART_PAUSE_MS);
      synchronized (this) {
        if (!retired && SparkEnv.get() == env) {
          ensureRunning();
        }
      }
    } catch (BridgeException e) {
      LOG.warn("The sidecar is started at its next call. {}", e.getMessage());
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /**
   * Ends it if it hangs, or once its application has stopped and its queries have had their last
   * say.
   */
  private void watch(SidecarProcess life) {
    try {
      while (life.isAlive()) {
        Thread.sleep(CHECK_INTERVAL_MS);
        long quietMs = TimeUnit.NANOSECONDS.toMillis(System.nanoTime() - lastCall);
        if (SparkEnv.get() != env && quietMs > CHECK_INTERVAL_MS) {
          life.dismiss();
          return;
        }
        life.check();
      }
    } catch (BridgeException | InterruptedException e) {
      LOG.info("The sidecar is no longer watched. {}", e.getMessage());
    }
  }

  private synchronized void retire() {
    retired = true;
    if (process != null) {
      process.dismiss();
    }
  }

  private static boolean isListening(String host, int port) {
    try {
      for (InetAddress address : InetAddress.getAllByName(host)) {
        try (Socket socket = new Socket(Proxy.NO_PROXY)) {
          socket.connect(new InetSocketAddress(address, port), PROBE_TIMEOUT_MS);
          return true;
        } catch (IOException e) {
          LOG.debug("Nothing listens at {}, port {}.", address, port);
        }
      }
    } catch (IOException e) {
      LOG.debug("The name {} is unknown.", host);
    }
    return false;
  }

  private static BridgeException notInJar() {
    return new BridgeException(
        "INVALID_OPTION",
        "This jar has no sidecar. Use the one from \"nats-spark-bridge jar\", and keep its files"
            + " under io/natsbridge/sidecar if you repack it.");
  }
}
