package io.natsbridge.spark.compat.amqp;

import io.natsbridge.v1.AmqpList;
import io.natsbridge.v1.AmqpMap;
import io.natsbridge.v1.AmqpMetadata;
import io.natsbridge.v1.AmqpValue;
import io.natsbridge.v1.Envelope;
import java.math.BigInteger;
import java.util.Base64;
import java.util.Date;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Collectors;

/**
 * An AMQP 1.0 message, as converters get it. Values are null, Boolean, Integer, Long, BigInteger
 * (ulong), Double, String, byte[], UUID, Date, List or Map.
 */
public final class AMQPMessage {
  private static final String DATA_SECTION = "\"section\":\"";

  private final AmqpMetadata sections;
  private final String json;

  AMQPMessage(Envelope envelope) {
    sections = envelope.getAmqp();
    json = envelope.getPayload().toStringUtf8();
  }

  /** A value, a List for a sequence body, or byte[] for data sections. */
  public Object getBody() {
    if (sections.hasValue()) {
      return toJava(sections.getValue());
    }
    if (sections.hasSequence()) {
      return list(sections.getSequence());
    }
    // The Base64 of a data body is the last string of the JSON.
    return Base64.getDecoder()
        .decode(
            json.substring(
                json.lastIndexOf(DATA_SECTION) + DATA_SECTION.length(), json.lastIndexOf('"')));
  }

  /** Those present, by names such as messageId, subject and correlationId. */
  public Map<Object, Object> getProperties() {
    return map(sections.getProperties());
  }

  public Map<Object, Object> getApplicationProperties() {
    return map(sections.getApplicationProperties());
  }

  public Map<Object, Object> getMessageAnnotations() {
    return map(sections.getMessageAnnotations());
  }

  /** The whole message, as the bridge renders it. */
  public String toJson() {
    return json;
  }

  private static Map<Object, Object> map(AmqpMap map) {
    Map<Object, Object> entries = new LinkedHashMap<>();
    map.getEntriesList()
        .forEach(entry -> entries.put(toJava(entry.getKey()), toJava(entry.getValue())));
    return entries;
  }

  private static List<Object> list(AmqpList list) {
    return list.getItemsList().stream().map(AMQPMessage::toJava).collect(Collectors.toList());
  }

  private static Object toJava(AmqpValue value) {
    switch (value.getKindCase()) {
      case BOOLEAN_VALUE:
        return value.getBooleanValue();
      case INT_VALUE:
        // A uint may not fit an Integer.
        return value.getIntValue() > Integer.MAX_VALUE
            ? (Object) value.getIntValue()
            : (Object) (int) value.getIntValue();
      case LONG_VALUE:
        return value.getLongValue();
      case ULONG_VALUE:
        return new BigInteger(Long.toUnsignedString(value.getUlongValue()));
      case DOUBLE_VALUE:
        return value.getDoubleValue();
      case STRING_VALUE:
        return value.getStringValue();
      case BINARY_VALUE:
        return value.getBinaryValue().toByteArray();
      case UUID_VALUE:
        return UUID.fromString(value.getUuidValue());
      case TIMESTAMP_VALUE:
        return new Date(value.getTimestampValue());
      case LIST_VALUE:
        return list(value.getListValue());
      case MAP_VALUE:
        return map(value.getMapValue());
      default:
        return null;
    }
  }
}
