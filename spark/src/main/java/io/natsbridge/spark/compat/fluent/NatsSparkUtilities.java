package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.ScalarType;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.Collection;
import java.util.List;
import java.util.concurrent.ThreadLocalRandom;
import java.util.stream.Collectors;

/**
 * What the Logimethods connector offered a job's own code. Its codecs need no bridge, and give the
 * same bytes as the bridge's.
 */
public final class NatsSparkUtilities {
  private NatsSparkUtilities() {}

  /** A number or a character is big-endian, bytes stay as they are, and the rest is UTF-8 text. */
  public static byte[] encodeData(Object value) {
    switch (JavaTypes.codecOf(value.getClass()).orElse(ScalarType.SCALAR_TYPE_STRING)) {
      case SCALAR_TYPE_BYTES:
        return (byte[]) value;
      case SCALAR_TYPE_BYTE:
        return new byte[] {(Byte) value};
      case SCALAR_TYPE_SHORT:
        return ByteBuffer.allocate(2).putShort((Short) value).array();
      case SCALAR_TYPE_CHAR:
        return ByteBuffer.allocate(2).putChar((Character) value).array();
      case SCALAR_TYPE_INT:
        return ByteBuffer.allocate(4).putInt((Integer) value).array();
      case SCALAR_TYPE_LONG:
        return ByteBuffer.allocate(8).putLong((Long) value).array();
      case SCALAR_TYPE_FLOAT:
        return ByteBuffer.allocate(4).putFloat((Float) value).array();
      case SCALAR_TYPE_DOUBLE:
        return ByteBuffer.allocate(8).putDouble((Double) value).array();
      default:
        return value.toString().getBytes(StandardCharsets.UTF_8);
    }
  }

  /** Reads a number, a character, a string or bytes. What follows a number is ignored. */
  @SuppressWarnings("unchecked")
  public static <X> X decodeData(Class<X> type, byte[] bytes) {
    return (X) decode(type, ByteBuffer.wrap(bytes));
  }

  /** The same strings, trimmed. */
  public static List<String> transformIntoAList(String... items) {
    return Arrays.stream(items).map(String::trim).collect(Collectors.toList());
  }

  /** Splits a list of subjects as {@link Constants#PROP_SUBJECTS} is split. */
  public static Collection<String> extractCollection(String commaList) {
    return Text.list(commaList);
  }

  /** A random number that is not negative, for use in a name. */
  public static long generateUniqueID() {
    return ThreadLocalRandom.current().nextLong(Long.MAX_VALUE);
  }

  /** The same: the owner makes no difference. */
  public static long generateUniqueID(Object owner) {
    return generateUniqueID();
  }

  private static Object decode(Class<?> type, ByteBuffer payload) {
    switch (JavaTypes.codecOf(type).orElse(ScalarType.SCALAR_TYPE_UNSPECIFIED)) {
      case SCALAR_TYPE_BYTES:
        return payload.array();
      case SCALAR_TYPE_STRING:
        return new String(payload.array(), StandardCharsets.UTF_8);
      case SCALAR_TYPE_BYTE:
        return payload.get();
      case SCALAR_TYPE_SHORT:
        return payload.getShort();
      case SCALAR_TYPE_CHAR:
        return payload.getChar();
      case SCALAR_TYPE_INT:
        return payload.getInt();
      case SCALAR_TYPE_LONG:
        return payload.getLong();
      case SCALAR_TYPE_FLOAT:
        return payload.getFloat();
      case SCALAR_TYPE_DOUBLE:
        return payload.getDouble();
      default:
        throw new UnsupportedOperationException(
            "decodeData cannot read " + type.getName() + ". Decode a String, and parse that.");
    }
  }
}
