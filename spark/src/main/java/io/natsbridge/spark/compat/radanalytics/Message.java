package io.natsbridge.spark.compat.radanalytics;

import io.natsbridge.spark.internal.amqp.AmqpValues;
import io.natsbridge.v1.AmqpMap;
import io.natsbridge.v1.AmqpMetadata;
import io.natsbridge.v1.Envelope;
import java.util.Date;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.Function;

/** An AMQP 1.0 message, as converters get it. What it lacks is null, or 0 for a number. */
public final class Message {
  private static final AmqpValues VALUES = new AmqpValues(Binary::new);

  final String json;
  private final AmqpMetadata sections;
  private final Map<Object, Object> properties;

  Message(Envelope envelope) {
    json = envelope.getPayload().toStringUtf8();
    sections = envelope.getAmqp();
    properties = VALUES.map(sections.getProperties());
  }

  /** An {@link AmqpValue}, an {@link AmqpSequence} or a {@link Data}. */
  public Section getBody() {
    if (sections.hasValue()) {
      return new AmqpValue(VALUES.toJava(sections.getValue()));
    }
    if (sections.hasSequence()) {
      return new AmqpSequence(VALUES.list(sections.getSequence()));
    }
    return new Data(new Binary(AmqpValues.dataIn(json)));
  }

  public ApplicationProperties getApplicationProperties() {
    return sections.hasApplicationProperties()
        ? new ApplicationProperties(named(sections.getApplicationProperties(), name -> name))
        : null;
  }

  public MessageAnnotations getMessageAnnotations() {
    return sections.hasMessageAnnotations()
        ? new MessageAnnotations(named(sections.getMessageAnnotations(), Symbol::valueOf))
        : null;
  }

  public Object getMessageId() {
    return properties.get("messageId");
  }

  public Object getCorrelationId() {
    return properties.get("correlationId");
  }

  public byte[] getUserId() {
    Binary id = (Binary) properties.get("userId");
    return id == null ? null : id.getArray();
  }

  public String getAddress() {
    return (String) properties.get("to");
  }

  public String getSubject() {
    return (String) properties.get("subject");
  }

  public String getReplyTo() {
    return (String) properties.get("replyTo");
  }

  public String getContentType() {
    return (String) properties.get("contentType");
  }

  public String getContentEncoding() {
    return (String) properties.get("contentEncoding");
  }

  public String getGroupId() {
    return (String) properties.get("groupId");
  }

  public String getReplyToGroupId() {
    return (String) properties.get("replyToGroupId");
  }

  public long getGroupSequence() {
    return ((Number) properties.getOrDefault("groupSequence", 0)).longValue();
  }

  /** Milliseconds since 1970. */
  public long getCreationTime() {
    return millis("creationTime");
  }

  /** Milliseconds since 1970. */
  public long getExpiryTime() {
    return millis("absoluteExpiryTime");
  }

  @Override
  public String toString() {
    return json;
  }

  private long millis(String property) {
    Date time = (Date) properties.get(property);
    return time == null ? 0 : time.getTime();
  }

  private static <K> Map<K, Object> named(AmqpMap map, Function<String, K> toKey) {
    Map<K, Object> entries = new LinkedHashMap<>();
    VALUES.map(map).forEach((key, value) -> entries.put(toKey.apply(String.valueOf(key)), value));
    return entries;
  }
}
