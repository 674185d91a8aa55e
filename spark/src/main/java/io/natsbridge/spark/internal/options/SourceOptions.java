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
import io.natsbridge.spark.internal.read.ValueReader;
import io.natsbridge.v1.AmqpFormat;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Consistency;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DescribeRequest;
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
    Codec resolved =
        new BridgeClient(endpoint)
            .describe(describe.addPositions(bounds.start).addPositions(bounds.end).build());
    Decoding decoding =
        Decoding.newBuilder().setCodec(resolved).setMalformed(mode).setKeepMarkers(true).build();
    RenewedSource renewed = new RenewedSource(source, () -> SharedOptions.connection(options));
    return new ReadPlan(endpoint, renewed, decoding, bounds, rows(resolved));
  }

  public RowFormat rows(Codec resolved) {
    return new EnvelopeRows(new ValueReader(resolved, schema, mode), source);
  }

  /** The limits of a trigger, and how far it is cut. */
  public static Bounds limits(Options options, Position start, Position end) {
    return new Bounds(
        start,
        end,
        options.count("maxMessagesPerTrigger", 1, Long.MAX_VALUE).orElse(0L),
        options.bytes("maxBytesPerTrigger").orElse(0L),
        options.count("minPartitions").orElse(0));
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
