package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.compat.SerializableFunction;
import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.Envelope;

/** Decodes each message into an event. */
final class EventMapper<T> implements EnvelopeMapper<DurableEvent<T>> {
  private static final long serialVersionUID = 1L;

  private final UserFunction<byte[], T> decoder;

  EventMapper(SerializableFunction<byte[], T> decoder) {
    this.decoder = new UserFunction<>(decoder);
  }

  @Override
  public DurableEvent<T> map(Envelope envelope) {
    return new DurableEvent<>(envelope, decoder.apply(envelope.getPayload().toByteArray()));
  }
}
