package io.natsbridge.spark.compat.eventlog;

import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.EventMetadata;
import java.io.Serializable;
import java.time.Instant;
import java.util.Arrays;
import java.util.Collections;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;

/** One event of a log. Events compare by sequence number. */
public final class DurableEvent<T> implements Serializable, Comparable<DurableEvent<T>> {
  private static final long serialVersionUID = 1L;

  private final long sequenceNr;
  private final String subject;
  private final long seconds;
  private final int nanos;
  private final T payload;

  // Null for a stream's events, and for those that an earlier release stored.
  private final String emitterId;
  private final String emitterAggregateId;
  private final String processId;
  private final TreeMap<String, Long> vectorTime;
  private final int serializerId;
  private final String manifest;

  DurableEvent(Envelope envelope, T payload) {
    this.sequenceNr = envelope.getSequence();
    this.subject = ExactText.subjectText(envelope);
    this.seconds = envelope.getTimestamp().getSeconds();
    this.nanos = envelope.getTimestamp().getNanos();
    this.payload = payload;
    EventMetadata event = envelope.getEvent();
    emitterId = envelope.hasEvent() ? event.getEmitterId() : null;
    emitterAggregateId = event.hasEmitterAggregateId() ? event.getEmitterAggregateId() : null;
    processId = envelope.hasEvent() ? event.getProcessId() : null;
    vectorTime = envelope.hasEvent() ? new TreeMap<>(event.getVectorTimeMap()) : null;
    serializerId = event.getSerializerId();
    manifest = event.hasManifest() ? event.getManifest() : null;
  }

  /** The sequence in the log: from 1, and perhaps with gaps. */
  public long sequenceNr() {
    return sequenceNr;
  }

  public String subject() {
    return subject;
  }

  /** When the stream stored the event, or Eventuate's system timestamp. */
  public Instant timestamp() {
    return Instant.ofEpochSecond(seconds, nanos);
  }

  public T payload() {
    return payload;
  }

  /** Empty for a stream's event, as are the rest of Eventuate's own fields. */
  public String emitterId() {
    return emitterId == null ? "" : emitterId;
  }

  public Optional<String> emitterAggregateId() {
    return Optional.ofNullable(emitterAggregateId);
  }

  /** The log that first stored the event. */
  public String processId() {
    return processId == null ? "" : processId;
  }

  /** The logical time of each process. */
  public Map<String, Long> vectorTimestamp() {
    return vectorTime == null ? Collections.emptyMap() : Collections.unmodifiableMap(vectorTime);
  }

  /** The Akka serializer that wrote the payload. 0 for a stream's event. */
  public int serializerId() {
    return serializerId;
  }

  public Optional<String> manifest() {
    return Optional.ofNullable(manifest);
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
    return new Object[] {
      sequenceNr,
      subject,
      seconds,
      nanos,
      payload,
      emitterId,
      emitterAggregateId,
      processId,
      vectorTime
    };
  }
}
