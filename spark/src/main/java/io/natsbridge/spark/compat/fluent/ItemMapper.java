package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.ScalarType;
import java.util.Objects;
import scala.Tuple2;

/** Makes a value, or a pair of subject and value, of each message. */
final class ItemMapper<T> implements EnvelopeMapper<T> {
  private static final long serialVersionUID = 1L;

  /** By number, which the contract keeps for good. */
  private final int codec;

  private final UserFunction<byte[], ?> decoder;
  private final boolean keyed;

  /** {@code decoder} may be null. */
  ItemMapper(ScalarType codec, UserFunction<byte[], ?> decoder, boolean keyed) {
    this.codec = codec.getNumber();
    this.decoder = decoder;
    this.keyed = keyed;
  }

  @Override
  @SuppressWarnings("unchecked")
  public T map(Envelope envelope) {
    Object value = JavaTypes.read(ScalarType.forNumber(codec), envelope);
    if (decoder != null) {
      value = Objects.requireNonNull(decoder.apply((byte[]) value), "it returned null");
    }
    return (T) (keyed ? new Tuple2<>(ExactText.subjectText(envelope), value) : value);
  }
}
