package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.spark.internal.read.Bounds;
import io.natsbridge.spark.internal.read.EnvelopeRows;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.read.RenewedSource;
import io.natsbridge.spark.internal.read.RowFormat;
import io.natsbridge.spark.internal.read.TriggerLimits;
import io.natsbridge.spark.internal.read.ValueReader;
import io.natsbridge.v1.AmqpFormat;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Consistency;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.DescribeResponse;
import io.natsbridge.v1.DurableMode;
import io.natsbridge.v1.MalformedMode;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Source;
import java.util.Map;
import java.util.Optional;

/**
 * Turns the options of {@code format("nats-bridge")} into requests. The bridge judges their
 * meaning.
 */
public final class SourceOptions {
  /** As in Spark's Kafka source. */
  private static final long DEFAULT_TRIGGER_DELAY_MS = 15 * 60_000;

  public final Endpoint endpoint;
  public final Source source;

  private final Options options;
  private final Codec codec;
  private final JsonSchema schema;
  private final MalformedMode mode;
  private final Bounds bounds;

  /** It asks no bridge. */
  public SourceOptions(Map<String, String> given) {
    options = new Options(given);
    endpoint = SharedOptions.endpoint(options);
    source = source(options);
    Codec.Builder builder = SharedOptions.codec(options);
    options.flag("allowTrailingBytes").ifPresent(builder::setAllowTrailingBytes);
    codec = builder.build();
    schema = SharedOptions.schema(options).orElse(null);
    mode = mode(options);
    bounds = bounds(options);
    options.requireAllKnown("source");
  }

  public static MalformedMode mode(Options options) {
    return options
        .choice(
            "mode",
            new String[] {"FAILFAST", "PERMISSIVE", "DROPMALFORMED"},
            MalformedMode.MALFORMED_MODE_UNSPECIFIED,
            MalformedMode.MALFORMED_MODE_KEEP,
            MalformedMode.MALFORMED_MODE_DROP)
        .orElse(MalformedMode.MALFORMED_MODE_UNSPECIFIED);
  }

  /** Has the bridge check the source and resolve the codec. */
  public ReadPlan plan() {
    DescribeRequest.Builder describe =
        DescribeRequest.newBuilder().setSource(source).setCodec(codec);
    describe.addPositions(bounds.start).addPositions(bounds.end);
    // Even an empty stream says that the choice was made.
    describe.setWantWarnings(!options.names().contains("stream"));
    DescribeResponse found = new BridgeClient(endpoint).describe(describe.build());
    // The rows decide whether a malformed message fails the query, since a filter may exclude it.
    MalformedMode asked =
        mode == MalformedMode.MALFORMED_MODE_DROP ? mode : MalformedMode.MALFORMED_MODE_KEEP;
    Decoding decoding =
        Decoding.newBuilder()
            .setCodec(found.getCodec())
            .setMalformed(asked)
            .setKeepMarkers(true)
            .build();
    RenewedSource renewed = new RenewedSource(source, () -> SharedOptions.connection(options));
    return new ReadPlan(
        endpoint, renewed, decoding, bounds, rows(found.getCodec()), found.getWarningsList());
  }

  public RowFormat rows(Codec resolved) {
    return new EnvelopeRows(new ValueReader(resolved, schema, mode), source);
  }

  /** The limits of a trigger, and how far it is cut. */
  public static Bounds limits(Options options, Position start, Position end) {
    return new Bounds(start, end, triggerLimits(options), options.count("minPartitions").orElse(0));
  }

  private static TriggerLimits triggerLimits(Options options) {
    Optional<Long> messages = options.count("maxMessagesPerTrigger", 1, Long.MAX_VALUE);
    Optional<Long> offsets = options.count("maxOffsetsPerTrigger", 1, Long.MAX_VALUE);
    if (messages.isPresent() && offsets.isPresent() && !messages.equals(offsets)) {
      throw new IllegalArgumentException(
          "maxOffsetsPerTrigger is another name for maxMessagesPerTrigger. Set only one.");
    }
    long max = messages.orElse(offsets.orElse(0L));
    long min = options.count("minOffsetsPerTrigger", 0, Long.MAX_VALUE).orElse(0L);
    if (max > 0 && min > max) {
      throw new IllegalArgumentException(
          "minOffsetsPerTrigger is "
              + min
              + ", above the limit of "
              + max
              + " messages per trigger. Lower it, or raise the limit.");
    }
    return new TriggerLimits(
        max,
        options.bytes("maxBytesPerTrigger").orElse(0L),
        min,
        options.millis("maxTriggerDelay", "ms").orElse(DEFAULT_TRIGGER_DELAY_MS));
  }

  public static Optional<Consistency> consistency(Options options) {
    return options.choice(
        "consistency",
        new String[] {"QUORUM", "LOCAL_QUORUM", "ALL"},
        Consistency.CONSISTENCY_UNSPECIFIED,
        Consistency.CONSISTENCY_LOCAL_QUORUM,
        Consistency.CONSISTENCY_ALL);
  }

  private static Bounds bounds(Options options) {
    return limits(
        options, position(options, "startingPosition"), position(options, "endingPosition"));
  }

  private static Position position(Options options, String name) {
    Position.Builder position = Position.newBuilder();
    options.text(name).ifPresent(position::setText);
    return position.build();
  }

  private static Source source(Options options) {
    Source.Builder source = Source.newBuilder().setConnection(SharedOptions.connection(options));
    options.text("stream").ifPresent(source::setStream);
    options.text("bucket").ifPresent(source::setBucket);
    boolean bucket = !source.getBucket().isEmpty();
    if (options.text(bucket ? "subjects" : "keys").isPresent()) {
      throw new IllegalArgumentException(
          "The option keys filters a bucket, and subjects the rest.");
    }
    source.addAllSubjects(options.list(bucket ? "keys" : "subjects"));
    options.text("durable").ifPresent(source::setDurable);
    options.text("queueGroup").ifPresent(source::setQueueGroup);
    options.text("address").ifPresent(source::setAddress);
    options.text("clusterId").ifPresent(source::setClusterId);
    options.text("channel").ifPresent(source::setChannel);
    options.text("eventLog").ifPresent(source::setEventLog);
    options
        .text("keyspace")
        .ifPresent(name -> source.getEventLogSettingsBuilder().setKeyspace(name));
    options
        .text("tablePrefix")
        .ifPresent(name -> source.getEventLogSettingsBuilder().setTablePrefix(name));
    consistency(options)
        .ifPresent(level -> source.getEventLogSettingsBuilder().setConsistency(level));
    source.setTolerateDataLoss(!options.flag("failOnDataLoss").orElse(true));
    SharedOptions.streamSetup(options).ifPresent(source::setStreamSetup);
    options
        .choice(
            "durableMode",
            new String[] {"create", "bind", "update"},
            DurableMode.DURABLE_MODE_UNSPECIFIED,
            DurableMode.DURABLE_MODE_BIND,
            DurableMode.DURABLE_MODE_UPDATE)
        .ifPresent(mode -> source.getDurableSettingsBuilder().setMode(mode));
    if (options.flag("exclusive").orElse(false)) {
      source.getDurableSettingsBuilder().setExclusive(true);
    }
    options
        .millis("ackWait")
        .ifPresent(ms -> source.getDurableSettingsBuilder().setAckWait(Times.duration(ms)));
    options
        .count("maxInFlight")
        .ifPresent(most -> source.getDurableSettingsBuilder().setMaxInFlight(most));
    options
        .count("parallelPulls")
        .ifPresent(pulls -> source.getDurableSettingsBuilder().setParallelPulls(pulls));
    options
        .choice(
            "amqpFormat",
            new String[] {"body", "json"},
            AmqpFormat.AMQP_FORMAT_UNSPECIFIED,
            AmqpFormat.AMQP_FORMAT_JSON)
        .ifPresent(format -> source.getAmqpSettingsBuilder().setFormat(format));
    options
        .flag("reliable")
        .ifPresent(reliable -> source.getAmqpSettingsBuilder().setUnreliable(!reliable));
    if (options.flag("includeAmqp").orElse(false)) {
      source.getAmqpSettingsBuilder().setIncludeSummary(true);
    }
    return source.build();
  }
}
