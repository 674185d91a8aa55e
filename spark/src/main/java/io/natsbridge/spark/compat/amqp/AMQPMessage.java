package io.natsbridge.spark.compat.amqp;

import io.natsbridge.spark.internal.amqp.AmqpValues;
import io.natsbridge.v1.AmqpMetadata;
import io.natsbridge.v1.Envelope;
import java.util.Map;

/**
 * An AMQP 1.0 message, as converters get it. Values are null, Boolean, Integer, Long, BigInteger
 * (ulong), Double, String, byte[], UUID, Date, List or Map.
 */
public final class AMQPMessage {
  private static final AmqpValues VALUES = new AmqpValues(bytes -> bytes);

  private final AmqpMetadata sections;
  private final String json;

  AMQPMessage(Envelope envelope) {
    sections = envelope.getAmqp();
    json = envelope.getPayload().toStringUtf8();
  }

  /** A value, a List for a sequence body, or byte[] for data sections. */
  public Object getBody() {
    if (sections.hasValue()) {
      return VALUES.toJava(sections.getValue());
    }
    if (sections.hasSequence()) {
      return VALUES.list(sections.getSequence());
    }
    return AmqpValues.dataIn(json);
  }

  /** Those present, by names such as messageId, subject and correlationId. */
  public Map<Object, Object> getProperties() {
    return VALUES.map(sections.getProperties());
  }

  public Map<Object, Object> getApplicationProperties() {
    return VALUES.map(sections.getApplicationProperties());
  }

  public Map<Object, Object> getMessageAnnotations() {
    return VALUES.map(sections.getMessageAnnotations());
  }

  /** The whole message, as the bridge renders it. */
  public String toJson() {
    return json;
  }
}
