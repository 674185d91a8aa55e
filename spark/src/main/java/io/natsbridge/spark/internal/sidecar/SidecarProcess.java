package io.natsbridge.spark.internal.sidecar;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Text;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStream;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.concurrent.ArrayBlockingQueue;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One life of the sidecar's process. src/sidecar/main.ts describes what passes between the two. */
final class SidecarProcess {
  private static final Logger LOG = LoggerFactory.getLogger(Sidecar.class);
  private static final long ANSWER_TIMEOUT_SECONDS = 60;
  private static final long CHECK_TIMEOUT_SECONDS = 20;
  private static final String ANSWER = "answer ";

  /** Exit codes above this tell of a signal. */
  private static final int SIGNALLED = 128;

  private final Process process;
  private final BlockingQueue<String> answers = new ArrayBlockingQueue<>(64);
  private final Thread logger;
  private final StringBuffer crash = new StringBuffer();
  private volatile boolean answered;
  private int requests;

  /** {@code onDeath} runs if it ends against its will, once it has answered. */
  SidecarProcess(String node, String script, Runnable onDeath) throws IOException {
    process = new ProcessBuilder(node, script).start();
    logger = read("nats-sidecar-log", process.getErrorStream(), this::log, () -> {});
    read(
        "nats-sidecar",
        process.getInputStream(),
        line -> {
          if (line.startsWith(ANSWER)) {
            answers.offer(line.substring(ANSWER.length()));
          }
        },
        () -> {
          int code = awaitEnd();
          answers.offer("");
          if (code != 0 && answered) {
            LOG.warn("The sidecar ended with code {}.", code);
            onDeath.run();
          }
        });
  }

  boolean isAlive() {
    return process.isAlive();
  }

  JsonNode ask(ObjectNode request) throws InterruptedException {
    return ask(request, ANSWER_TIMEOUT_SECONDS);
  }

  /** Kills it unless it answers. */
  void check() throws InterruptedException {
    ask(JsonNodeFactory.instance.objectNode(), CHECK_TIMEOUT_SECONDS);
  }

  private synchronized JsonNode ask(ObjectNode request, long timeoutSeconds)
      throws InterruptedException {
    request.put("id", ++requests);
    try {
      process.getOutputStream().write((request + "\n").getBytes(StandardCharsets.UTF_8));
      process.getOutputStream().flush();
    } catch (IOException e) {
      LOG.debug("The sidecar takes no request, so its end will be the answer.");
    }
    String text;
    do {
      // An interrupted request leaves its answer behind.
      text = answers.poll(timeoutSeconds, TimeUnit.SECONDS);
    } while (text != null && !text.isEmpty() && Text.json(text).path("id").asInt() != requests);
    if (text == null) {
      LOG.warn("The sidecar has not answered for {} s, and is killed.", timeoutSeconds);
      process.destroyForcibly();
      throw new BridgeException(
          "BRIDGE_UNAVAILABLE",
          "The sidecar did not answer in " + timeoutSeconds + " s. Check the machine's load.");
    }
    if (text.isEmpty()) {
      answers.offer(text);
      logger.join(1000);
      int code = awaitEnd();
      throw new BridgeException(
          code > SIGNALLED || answered ? "BRIDGE_UNAVAILABLE" : "INTERNAL",
          "The sidecar ended with code "
              + code
              + (crash.length() == 0 ? "" : ", saying " + Text.quote(crash.toString()))
              + ". Check the machine's memory, and NODE_OPTIONS.");
    }
    JsonNode answer = Text.json(text);
    if (answer.has("error")) {
      throw new BridgeException("INVALID_OPTION", answer.get("error").asText());
    }
    answered = true;
    return answer;
  }

  /** It hands its messages back and ends, just as when this JVM dies. */
  void dismiss() {
    try {
      process.getOutputStream().close();
    } catch (IOException e) {
      process.destroy();
    }
  }

  private int awaitEnd() {
    try {
      return process.waitFor();
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      return 0;
    }
  }

  private void log(String line) {
    JsonNode entry = Text.json(line);
    if (!entry.has("level")) {
      crash.append(line).append(' ').delete(0, Math.max(0, crash.length() - 1000));
      LOG.warn("{}", line);
      return;
    }
    ObjectNode fields = (ObjectNode) entry;
    String level = fields.path("level").asText();
    String text = fields.path("msg").asText().replaceAll("\\p{Cntrl}", " ");
    fields.remove(Arrays.asList("level", "msg", "time"));
    text += fields.size() == 0 ? "" : " " + fields;
    if (level.equals("error")) {
      LOG.error("{}", text);
    } else if (level.equals("warn")) {
      LOG.warn("{}", text);
    } else {
      LOG.info("{}", text);
    }
  }

  private static Thread read(String name, InputStream in, Consumer<String> onLine, Runnable onEnd) {
    Runnable loop =
        () -> {
          try (BufferedReader lines =
              new BufferedReader(new InputStreamReader(in, StandardCharsets.UTF_8))) {
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
              onLine.accept(line);
            }
          } catch (IOException e) {
            LOG.debug("The sidecar's output has closed.", e);
          }
          onEnd.run();
        };
    return startDaemon(name, loop);
  }

  static Thread startDaemon(String name, Runnable work) {
    Thread thread = new Thread(work, name);
    thread.setDaemon(true);
    thread.start();
    return thread;
  }
}
