package io.natsbridge.spark.internal.amqp;

import io.natsbridge.v1.AmqpList;
import io.natsbridge.v1.AmqpMap;
import io.natsbridge.v1.AmqpValue;
import java.math.BigInteger;
import java.util.Base64;
import java.util.Date;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.Collectors;

/** Turns the values in an AMQP message into Java's. */
public final class AmqpValues {
  private static final String DATA_SECTION = "\"section\":\"";

  private final Function<byte[], Object> binary;

  /** {@code binary} gives the object that stands for a binary value. */
  public AmqpValues(Function<byte[], Object> binary) {
    this.binary = binary;
  }

  /** The bytes of a data body, whose Base64 is the last string of the message's JSON. */
  public static byte[] dataIn(String json) {
    int start = json.lastIndexOf(DATA_SECTION) + DATA_SECTION.length();
    return Base64.getDecoder().decode(json.substring(start, json.lastIndexOf('"')));
  }

  public Map<Object, Object> map(AmqpMap map) {
    Map<Object, Object> entries = new LinkedHashMap<>();
    map.getEntriesList()
        .forEach(entry -> entries.put(toJava(entry.getKey()), toJava(entry.getValue())));
    return entries;
  }

  public List<Object> list(AmqpList list) {
    return list.getItemsList().stream().map(this::toJava).collect(Collectors.toList());
  }

  public Object toJava(AmqpValue value) {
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
        return binary.apply(value.getBinaryValue().toByteArray());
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
