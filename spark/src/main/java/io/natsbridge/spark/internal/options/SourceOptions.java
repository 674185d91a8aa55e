package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.client.DeclaredOption;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.spark.internal.read.Bounds;
import io.natsbridge.spark.internal.read.EnvelopeRows;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.read.RenewedSource;
import io.natsbridge.spark.internal.read.RowFormat;
import io.natsbridge.spark.internal.read.ValueReader;
import io.natsbridge.v1.AdvanceRequest;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Connection;
import io.natsbridge.v1.Decoding;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.DescribeResponse;
import io.natsbridge.v1.MalformedMode;
import io.natsbridge.v1.Position;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SourceDescription;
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
    codec = SharedOptions.codec(options, "source").build();
    schema = SharedOptions.schema(options).orElse(null);
    mode = mode(options);
    bounds =
        limits(options, position(options, "startingPosition"), position(options, "endingPosition"));
    options.requireAllKnown("source");
  }

  public static MalformedMode mode(Options options) {
    return Fields.fillFrom(Decoding.newBuilder(), options, "mode").getMalformed();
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
    RenewedSource renewed =
        new RenewedSource(
            source, () -> Fields.fill(Connection.newBuilder(), options, "source").build());
    return new ReadPlan(
        endpoint, renewed, found, decoding, bounds, rows(found.getCodec(), found.getSource()));
  }

  public RowFormat rows(Codec resolved, SourceDescription description) {
    boolean summary = source.getAmqpSettings().getIncludeSummary();
    return new EnvelopeRows(new ValueReader(resolved, schema, mode), description, summary);
  }

  /** The limits of a trigger, and how far it is cut. */
  public static Bounds limits(Options options, Position start, Position end) {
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
    long bytes = options.bytes("maxBytesPerTrigger").orElse(0L);
    AdvanceRequest limits =
        AdvanceRequest.newBuilder()
            .setMaxMessages(max)
            .setMaxBytes(bytes)
            .setMinMessages(min)
            .build();
    long usualDelayMs = Text.millis(DeclaredOption.defaultOf("maxTriggerDelay"));
    long delayMs = options.millis("maxTriggerDelay", "ms").orElse(usualDelayMs);
    return new Bounds(start, end, limits, delayMs, options.count("minPartitions").orElse(0));
  }

  private static Position position(Options options, String name) {
    Position.Builder position = Position.newBuilder();
    options.text(name).ifPresent(position::setText);
    return position.build();
  }

  private static Source source(Options options) {
    if (options.text(options.text("bucket").isPresent() ? "subjects" : "keys").isPresent()) {
      throw new IllegalArgumentException(
          "The option keys filters a bucket, and subjects the rest.");
    }
    return Fields.fill(Source.newBuilder(), options, "source").build();
  }
}
