package io.natsbridge.spark.compat.fluent;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.read.Values;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.Value;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/** Pairs Java's types with the bridge's codecs, which do the encoding. */
final class JavaTypes {
  private static final Map<Class<?>, ScalarType> CODECS = new HashMap<>();

  static {
    CODECS.put(byte[].class, ScalarType.SCALAR_TYPE_BYTES);
    CODECS.put(String.class, ScalarType.SCALAR_TYPE_STRING);
    CODECS.put(Boolean.class, ScalarType.SCALAR_TYPE_BOOLEAN);
    CODECS.put(Byte.class, ScalarType.SCALAR_TYPE_BYTE);
    CODECS.put(Short.class, ScalarType.SCALAR_TYPE_SHORT);
    CODECS.put(Character.class, ScalarType.SCALAR_TYPE_CHAR);
    CODECS.put(Integer.class, ScalarType.SCALAR_TYPE_INT);
    CODECS.put(Long.class, ScalarType.SCALAR_TYPE_LONG);
    CODECS.put(Float.class, ScalarType.SCALAR_TYPE_FLOAT);
    CODECS.put(Double.class, ScalarType.SCALAR_TYPE_DOUBLE);
  }

  private JavaTypes() {}

  /** Scala's classOf[Int] is the primitive type, so those count too. */
  static Optional<ScalarType> codecOf(Class<?> type) {
    Class<?> boxed =
        type.isPrimitive()
            ? java.lang.invoke.MethodType.methodType(type).wrap().returnType()
            : type;
    return Optional.ofNullable(CODECS.get(boxed));
  }

  static Object read(ScalarType codec, Envelope envelope) {
    Value value = envelope.getValue();
    switch (codec) {
      case SCALAR_TYPE_STRING:
        return value.getStringValue();
      case SCALAR_TYPE_CHAR:
        return (char) value.getCharValue();
      case SCALAR_TYPE_BYTES:
        return envelope.getPayload().toByteArray();
      default:
        return Values.scalar(codec, value);
    }
  }

  /** The string codec takes any item, as its {@code toString}. */
  static Value.Builder write(ScalarType codec, Object item) {
    Value.Builder value = Value.newBuilder();
    switch (codec) {
      case SCALAR_TYPE_BYTES:
        return value.setBytesValue(ByteString.copyFrom((byte[]) item));
      case SCALAR_TYPE_STRING:
        return value.setStringValue(ExactText.wellFormed(item.toString(), "value"));
      case SCALAR_TYPE_BOOLEAN:
        return value.setBooleanValue((Boolean) item);
      case SCALAR_TYPE_CHAR:
        return value.setCharValue((Character) item);
      case SCALAR_TYPE_LONG:
        return value.setLongValue((Long) item);
      case SCALAR_TYPE_FLOAT:
        return value.setFloatValue((Float) item);
      case SCALAR_TYPE_DOUBLE:
        return value.setDoubleValue((Double) item);
      default:
        return value.setIntValue(((Number) item).intValue());
    }
  }
}
