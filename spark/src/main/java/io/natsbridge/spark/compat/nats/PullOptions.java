package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.options.Fields;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.options.SourceOptions;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DurableMode;
import io.natsbridge.v1.DurableSettings;
import io.natsbridge.v1.Sink;
import io.natsbridge.v1.Source;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Locale;
import java.util.Optional;

/** The options of the source of the connector's second generation. */
final class PullOptions {
  /** Its manual names these, and its code never reads them. */
  private static final List<String> UNUSED =
      Arrays.asList(
          "nats.pull.batcher.initial.delay",
          "nats.pull.batcher.frequency.secs",
          "nats.stream.subject");

  private PullOptions() {}

  static boolean isPull(String name) {
    return name.toLowerCase(Locale.ROOT).startsWith("nats.pull.");
  }

  static Source.Builder source(Options options) {
    DurableSettings settings = settings(options);
    Source.Builder source =
        Source.newBuilder()
            .setStream(ConnectionOptions.required(options, "nats.pull.subscription.stream.name"))
            .setDurable(ConnectionOptions.required(options, "nats.pull.subscription.durable.name"))
            .setDurableSettings(settings)
            .setTolerateDataLoss(!options.flag("failOnDataLoss").orElse(true));
    List<String> subjects = Text.list(options.text("nats.stream.subjects").orElse(""));
    // A consumer that the job may not define keeps its own filter.
    if (settings.getMode() == DurableMode.DURABLE_MODE_UPDATE) {
      source.addAllSubjects(subjects.isEmpty() ? Collections.singletonList(">") : subjects);
    }
    UNUSED.forEach(options::text);
    // Jobs often pass one map of options to their source and their sink.
    options.text(DurableOptions.STREAM);
    Fields.fillFrom(Sink.newBuilder(), options, "controlHeaders");
    return source;
  }

  /** By default a payload that does not inflate fails its task, unless it is empty. */
  static Decoding decoding(Options options) {
    return DurableOptions.decoding(options).toBuilder()
        .setMalformed(SourceOptions.mode(options))
        .setKeepEmpty(true)
        .build();
  }

  /** What the sink accepts without a use for it. */
  static void passForSink(Options options) {
    UNUSED.forEach(options::text);
    SourceOptions.mode(options);
    options.names().stream().filter(PullOptions::isPull).forEach(options::text);
  }

  private static DurableSettings settings(Options options) {
    DurableSettings.Builder settings =
        DurableSettings.newBuilder()
            .setMode(DurableMode.DURABLE_MODE_BIND)
            .setExclusive(options.flag("exclusive").orElse(false));
    int ackWait = options.count("nats.pull.consumer.ack.wait").orElse(90);
    Optional<Integer> inFlight = limit(options, "nats.pull.consumer.max.ack.pending");
    Optional<Integer> maxBatch = limit(options, "nats.pull.consumer.max.batch");
    if (options.flag("nats.pull.consumer.create").orElse(true)) {
      settings.setMode(DurableMode.DURABLE_MODE_UPDATE).setAckWait(Times.duration(1000L * ackWait));
      inFlight.ifPresent(settings::setMaxInFlight);
      maxBatch.ifPresent(settings::setMaxBatch);
    }
    options.count("nats.pull.batch.size").ifPresent(settings::setPullSize);
    options
        .count("nats.pull.wait.time", 0, Integer.MAX_VALUE)
        .ifPresent(seconds -> settings.setPullWait(DurableOptions.pullWait(1000L * seconds)));
    return settings.build();
  }

  /** The old connector's client takes -1 and 0 for "not set". */
  private static Optional<Integer> limit(Options options, String name) {
    return options
        .text(name)
        .filter(text -> !text.matches("-1|0"))
        .flatMap(set -> options.count(name));
  }
}
