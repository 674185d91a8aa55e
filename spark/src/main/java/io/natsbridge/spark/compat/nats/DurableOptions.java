package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.v1.Compression;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DurableMode;
import io.natsbridge.v1.DurableSettings;
import io.natsbridge.v1.MalformedMode;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.Storage;
import io.natsbridge.v1.StreamSetup;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.TreeSet;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The options of the source of the connector's first generation. */
final class DurableOptions {
  static final String STREAM = "nats.stream.name";
  static final List<String> NAMES =
      Arrays.asList(
          STREAM,
          "nats.stream.subjects",
          "nats.durable.name",
          "nats.js.define-stream",
          "nats.js.define-consumer",
          "nats.storage.type",
          "nats.storage.replicas",
          "nats.storage.payload-compression",
          "nats.msg.ack.wait.secs",
          "nats.num.listeners",
          "nats.msg.fetch.batch.size",
          "nats.msg.receive.wait.millis",
          "nats.ack.none",
          "nats.idle-timeout.minutes",
          "nats.datetime.format",
          "exclusive",
          "failOnDataLoss");

  private static final Logger LOG = LoggerFactory.getLogger(DurableOptions.class);

  private DurableOptions() {}

  static Source.Builder source(Options options) {
    String stream = ConnectionOptions.required(options, STREAM);
    List<String> subjects =
        Text.list(options.text("nats.stream.subjects").orElse("").replace(" ", ""));
    if (subjects.isEmpty()) {
      throw ConnectionOptions.missing("nats.stream.subjects");
    }
    DurableSettings settings = settings(options);
    Source.Builder source =
        Source.newBuilder()
            .setStream(stream)
            .setDurable(
                options
                    .text("nats.durable.name")
                    .orElse("spark-" + Text.digest(new TreeSet<>(subjects).toString())))
            .setDurableSettings(settings)
            // Without acknowledgements a restart loses messages by design, so that is counted and
            // fails nothing.
            .setTolerateDataLoss(!options.flag("failOnDataLoss").orElse(!settings.getAckNone()));
    // A consumer that the job may not define keeps its own filter.
    if (settings.getMode() == DurableMode.DURABLE_MODE_UPDATE) {
      source.addAllSubjects(subjects);
    }
    StreamSetup.Builder setup = source.getStreamSetupBuilder().addAllSubjects(subjects);
    setup.setCreate(options.flag("nats.js.define-stream").orElse(true));
    options
        .choice(
            "nats.storage.type",
            new String[] {"file", "memory"},
            Storage.STORAGE_FILE,
            Storage.STORAGE_MEMORY)
        .ifPresent(setup::setStorage);
    options.count("nats.storage.replicas").ifPresent(setup::setReplicas);
    // The old connector ignores the storage of a stream that it does not define.
    if (!setup.getCreate()) {
      setup.clearStorage().clearReplicas();
    }
    return source;
  }

  /** A payload that does not inflate is kept, and so passes as it is. */
  static Decoding decoding(Options options) {
    Decoding.Builder decoding =
        Decoding.newBuilder().setMalformed(MalformedMode.MALFORMED_MODE_KEEP);
    String[] words = {"zlib", "none", "uncompressed"};
    if (options
        .choice("nats.storage.payload-compression", words, true, false, false)
        .orElse(false)) {
      decoding.getCodecBuilder().setCompression(Compression.COMPRESSION_ZLIB);
    }
    return decoding.build();
  }

  static TextRows rows(Options options) {
    return new TextRows(options.raw("nats.datetime.format").orElse("MM/dd/yyyy - HH:mm:ss Z"));
  }

  /**
   * Messages are passed on as they arrive, so a wait beyond the bridge's range acts like the
   * nearest one in it.
   */
  static com.google.protobuf.Duration pullWait(long millis) {
    return Times.duration(Math.max(10, Math.min(millis, 30_000)));
  }

  private static DurableSettings settings(Options options) {
    boolean define = options.flag("nats.js.define-consumer").orElse(true);
    DurableSettings.Builder settings =
        DurableSettings.newBuilder()
            .setMode(define ? DurableMode.DURABLE_MODE_UPDATE : DurableMode.DURABLE_MODE_BIND)
            .setAckNone(options.flag("nats.ack.none").orElse(false))
            .setExclusive(options.flag("exclusive").orElse(false));
    Optional<Integer> ackWait = options.count("nats.msg.ack.wait.secs");
    if (define && !settings.getAckNone()) {
      settings.setAckWait(Times.duration(1000L * ackWait.orElse(60)));
    } else if (ackWait.isPresent()) {
      LOG.warn(
          "Option nats.msg.ack.wait.secs applies only to a consumer that the job defines, with"
              + " acknowledgements.");
    }
    options.count("nats.num.listeners").ifPresent(settings::setParallelPulls);
    options.count("nats.msg.fetch.batch.size").ifPresent(settings::setPullSize);
    options
        .count("nats.msg.receive.wait.millis")
        .ifPresent(ms -> settings.setPullWait(pullWait(ms)));
    options
        .millis("nats.idle-timeout.minutes", "m")
        .ifPresent(ms -> settings.setStopAfterIdle(Times.duration(ms)));
    return settings.build();
  }
}
