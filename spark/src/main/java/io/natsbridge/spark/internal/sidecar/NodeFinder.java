package io.natsbridge.spark.internal.sidecar;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Text;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Finds a Node that can run the sidecar. */
final class NodeFinder {
  private static final int OLDEST = 20;
  private static final long ANSWER_TIMEOUT_SECONDS = 20;
  private static final int BUSY_TRIES = 20;
  private static final Pattern VERSION = Pattern.compile("(?m)^v(\\d{1,4})\\.\\S*");
  private static final boolean WINDOWS = System.getProperty("os.name").startsWith("Windows");
  private static final String ASK_PYTHON =
      "import nats_spark_bridge; print(nats_spark_bridge._node())";

  private final List<String> findings = new ArrayList<>();

  String find(Unpacked jar) throws IOException, InterruptedException {
    Optional<String> named = SparkSetting.get("spark.nats.node");
    if (named.isPresent()) {
      if (works("spark.nats.node", named.get())) {
        return named.get();
      }
      throw failure("Correct that setting, or unset it.");
    }
    Optional<String> packed = jar.take(WINDOWS ? "node.exe" : "node");
    if (packed.isPresent() && works("The jar's Node", packed.get())) {
      return packed.get();
    }
    Optional<String> installed = fromPython();
    if (installed.isPresent() && works("The Python package's Node", installed.get())) {
      return installed.get();
    }
    if (works("The command on PATH", "node")) {
      return "node";
    }
    throw failure(
        "On the driver and every executor, install the nats-spark-bridge wheel or Node, or set"
            + " spark.nats.node to its path. Or use the jar from \"nats-spark-bridge jar"
            + " --with-node\", or name a shared bridge.");
  }

  /** The package's {@code configure} tells where its Node is, which may hold for executors too. */
  private static Optional<String> fromPython() throws InterruptedException {
    Optional<String> told = SparkSetting.get("spark.nats.pythonNode").filter(NodeFinder::isFile);
    if (told.isPresent()) {
      return told;
    }
    String python =
        SparkSetting.get("spark.pyspark.python")
            .orElse(System.getenv().getOrDefault("PYSPARK_PYTHON", WINDOWS ? "python" : "python3"));
    try {
      return Arrays.stream(output(python, "-c", ASK_PYTHON).split("\\R"))
          .filter(NodeFinder::isFile)
          .findFirst();
    } catch (IOException e) {
      // A machine needs no Python.
      return Optional.empty();
    }
  }

  private boolean works(String what, String node) throws InterruptedException {
    String finding;
    try {
      String answer = output(node, "--version");
      Matcher version = VERSION.matcher(answer);
      boolean isNode = version.find();
      if (isNode && Integer.parseInt(version.group(1)) >= OLDEST) {
        return true;
      }
      finding = isNode ? "is " + version.group() : "answers " + Text.quote(answer);
    } catch (IOException e) {
      finding = "cannot be run (" + (e.getCause() == null ? e : e.getCause()).getMessage() + ")";
    }
    findings.add(what + ", " + Text.quote(node) + ", " + finding + ".");
    return false;
  }

  private static String output(String... command) throws IOException, InterruptedException {
    Process process = start(new ProcessBuilder(command).redirectErrorStream(true));
    try (InputStream in = process.getInputStream()) {
      process.getOutputStream().close();
      if (!process.waitFor(ANSWER_TIMEOUT_SECONDS, TimeUnit.SECONDS)) {
        throw new IOException("no answer in " + ANSWER_TIMEOUT_SECONDS + " s");
      }
      byte[] bytes = new byte[Math.min(in.available(), 2000)];
      return new String(bytes, 0, Math.max(0, in.read(bytes)), StandardCharsets.UTF_8).trim();
    } finally {
      process.destroyForcibly();
    }
  }

  /** A program that was just written is busy while any thread's new child still has it open. */
  private static Process start(ProcessBuilder command) throws IOException, InterruptedException {
    for (int tries = 1; ; tries++) {
      try {
        return command.start();
      } catch (IOException e) {
        if (tries == BUSY_TRIES || !String.valueOf(e.getMessage()).matches(".*error\\W+26\\b.*")) {
          throw e;
        }
        Thread.sleep(50);
      }
    }
  }

  private static boolean isFile(String path) {
    return new File(path).isFile();
  }

  private BridgeException failure(String remedy) {
    return new BridgeException(
        "INVALID_OPTION",
        "The sidecar needs Node "
            + OLDEST
            + " or later. "
            + String.join(" ", findings)
            + " "
            + remedy);
  }
}
