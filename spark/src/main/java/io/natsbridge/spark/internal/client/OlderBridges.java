package io.natsbridge.spark.internal.client;

import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.Message;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.Broker;
import io.natsbridge.v1.EnvelopePart;
import io.natsbridge.v1.FindChannelsRequest;
import io.natsbridge.v1.GetVersionRequest;
import io.natsbridge.v1.InspectServiceGrpc;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.SourceDescription;
import io.natsbridge.v1.SourceKind;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;

/**
 * Finds out what an older bridge would ignore, as inspect.proto says, and supplies what it lacks.
 */
final class OlderBridges {
  private static final String TOO_OLD = "BRIDGE_TOO_OLD";

  /** Stands for the first of the two releases that are numbered 0.1.0. */
  private static final String FIRST_RELEASE = "0.0.0";

  /** The oldest release that has a number of its own, and so the oldest that an error asks for. */
  private static final String FIRST_NUMBERED = "0.2.0";

  private OlderBridges() {}

  /**
   * Fails if the bridge would ignore a field of the request. It asks for the version only if need
   * be.
   */
  static void requireFields(Message request, String address, Supplier<String> version) {
    Map<FieldDescriptor, String> needs = new LinkedHashMap<>();
    collectNeeds(request, FIRST_RELEASE, needs);
    String needed = needs.values().stream().reduce(FIRST_RELEASE, OlderBridges::later);
    if (needed.equals(FIRST_RELEASE) || rank(version.get()) >= rank(needed)) {
      return;
    }
    FieldDescriptor field =
        needs.keySet().stream().filter(key -> needs.get(key).equals(needed)).findFirst().get();
    Optional<DeclaredOption> option =
        DeclaredOption.all().filter(row -> row.fills(field)).findFirst();
    throw new BridgeException(
        TOO_OLD,
        String.format(
            "The bridge at %s is too old for the %s, and would ignore it. Upgrade the bridge to %s"
                + " or later.",
            address,
            option.map(row -> "option " + row.name).orElse("setting " + field.getName()),
            later(needed, FIRST_NUMBERED)));
  }

  static String askVersion(BridgeClient client, String address) {
    try {
      GetVersionRequest request = GetVersionRequest.getDefaultInstance();
      return client.once(address, InspectServiceGrpc.getGetVersionMethod(), request).getVersion();
    } catch (BridgeException e) {
      if (!e.reason().equals(TOO_OLD)) {
        throw e;
      }
    }
    try {
      // The second release refuses this empty request, and the first does not have the call.
      FindChannelsRequest request = FindChannelsRequest.getDefaultInstance();
      client.once(address, InspectServiceGrpc.getFindChannelsMethod(), request);
    } catch (BridgeException e) {
      if (e.isRetryable()) {
        throw e;
      }
      if (e.reason().equals(TOO_OLD)) {
        return FIRST_RELEASE;
      }
    }
    return "0.1.0";
  }

  static BridgeException missingCall(String address, String detail) {
    String message = "The bridge at %s lacks this call (%s). Upgrade it to %s or later.";
    return new BridgeException(TOO_OLD, String.format(message, address, detail, Version.NUMBER));
  }

  /** A bridge before 0.2.0 describes no source. It has only these kinds, so this never changes. */
  static SourceDescription describe(Source source) {
    boolean amqp = !source.getAddress().isEmpty();
    boolean shared = amqp || !(source.getDurable() + source.getQueueGroup()).isEmpty();
    String log =
        source.getStream() + source.getBucket() + source.getChannel() + source.getEventLog();
    boolean stored = !log.isEmpty() || source.hasStreamSetup();
    boolean unacknowledged =
        source.getDurableSettings().getAckNone() || source.getAmqpSettings().getUnreliable();
    EnvelopePart metadata =
        source.getEventLog().isEmpty()
            ? EnvelopePart.ENVELOPE_PART_JETSTREAM
            : EnvelopePart.ENVELOPE_PART_EVENT;
    return SourceDescription.newBuilder()
        .setKind(stored && !shared ? SourceKind.SOURCE_KIND_LOG : SourceKind.SOURCE_KIND_QUEUE)
        .setKeyed(!source.getBucket().isEmpty())
        .setRedelivers((stored || amqp) && !unacknowledged)
        .setShared(shared)
        .setMetadata(amqp ? EnvelopePart.ENVELOPE_PART_AMQP : metadata)
        .build();
  }

  /** The release that each value needs, which is at least that of the messages around it. */
  private static void collectNeeds(
      Message message, String outer, Map<FieldDescriptor, String> needs) {
    for (FieldDescriptor field : message.getAllFields().keySet()) {
      String needed = later(outer, field.getOptions().getExtension(Broker.since));
      if (message.getField(field) instanceof Message
          && !field.getMessageType().getFullName().startsWith("google.")) {
        collectNeeds((Message) message.getField(field), needed, needs);
      } else {
        needs.put(field, needed);
      }
    }
  }

  private static String later(String version, String other) {
    return !other.isEmpty() && rank(other) > rank(version) ? other : version;
  }

  private static long rank(String version) {
    return Arrays.stream(version.split("\\D+"))
        .limit(3)
        .mapToLong(Long::parseLong)
        .reduce(0, (rank, part) -> rank * 100_000 + part);
  }
}
