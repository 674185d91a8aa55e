package io.natsbridge.spark.internal.dstream;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.read.Values;
import io.natsbridge.v1.Envelope;
import java.io.Serializable;

/** How envelopes become a stream's items. It travels to executors and into checkpoints. */
public interface EnvelopeMapper<T> extends Serializable {
  /** Null drops the message. */
  T map(Envelope envelope);

  /**
   * As {@link #map}, with a failure that names the message. A delete marker that has no item is
   * dropped.
   */
  default T mapOrExplain(Envelope envelope) {
    if (!envelope.getError().isEmpty()) {
      throw new BridgeException(
          "MALFORMED_PAYLOAD", envelope.getError() + " Use another type, or a decoder.");
    }
    try {
      return Values.isBareMarker(envelope) ? null : map(envelope);
    } catch (RuntimeException e) {
      if (envelope.getMarker()) {
        return null;
      }
      String message =
          "Message " + envelope.getSequence() + " on " + Text.quote(envelope.getSubject());
      BridgeException failure =
          new BridgeException(
              "MALFORMED_PAYLOAD", message + " was refused by the job's decoder: " + e + ".");
      failure.initCause(e);
      throw failure;
    }
  }
}
