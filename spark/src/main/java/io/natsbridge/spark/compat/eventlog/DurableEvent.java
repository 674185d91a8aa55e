package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.v1.Envelope;
import java.io.Serializable;
import java.time.Instant;
import java.util.Arrays;

/** One event of a log. Events compare by sequence number. */
public final class DurableEvent<T> implements Serializable, Comparable<DurableEvent<T>> {
  private static final long serialVersionUID = 1L;

  private final long sequenceNr;
  private final String subject;
  private final long seconds;
  private final int nanos;
  private final T payload;

  DurableEvent(Envelope envelope, T payload) {
    this.sequenceNr = envelope.getSequence();
    this.subject = ExactText.subjectText(envelope);
    this.seconds = envelope.getTimestamp().getSeconds();
    this.nanos = envelope.getTimestamp().getNanos();
    this.payload = payload;
  }

  /** The stream sequence: from 1, and perhaps with gaps. */
  public long sequenceNr() {
    return sequenceNr;
  }

  public String subject() {
    return subject;
  }

  /** When the stream stored the event. */
  public Instant timestamp() {
    return Instant.ofEpochSecond(seconds, nanos);
  }

  public T payload() {
    return payload;
  }

  @Override
  public int compareTo(DurableEvent<T> other) {
    return Long.compare(sequenceNr, other.sequenceNr);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof DurableEvent
        && Arrays.deepEquals(parts(), ((DurableEvent<?>) other).parts());
  }

  @Override
  public int hashCode() {
    return Long.hashCode(sequenceNr);
  }

  @Override
  public String toString() {
    return "DurableEvent(" + sequenceNr + ", " + subject + ", " + payload + ")";
  }

  private Object[] parts() {
    return new Object[] {sequenceNr, subject, seconds, nanos, payload};
  }
}
