package io.natsbridge.spark.compat.eventuate

import io.natsbridge.spark.internal.dstream.EnvelopeMapper
import io.natsbridge.v1.Envelope

/** Decodes each message into an event. */
@SerialVersionUID(1L)
private final class DurableEventMapper(payloads: AkkaPayloads) extends EnvelopeMapper[DurableEvent] {
  override def map(envelope: Envelope): DurableEvent = {
    val event = envelope.getEvent
    val details = event.getDetails
    val cause = details.getPersistOnEventId
    DurableEvent(
      payload = payloads.decode(envelope.getPayload.toByteArray, event.getSerializerId, event.getManifest),
      emitterId = event.getEmitterId,
      emitterAggregateId = when(event.hasEmitterAggregateId, event.getEmitterAggregateId),
      customDestinationAggregateIds = Portable.set(add => details.getCustomDestinationAggregateIdsList.forEach(add(_))),
      systemTimestamp = envelope.getTimestamp.getSeconds * 1000 + envelope.getTimestamp.getNanos / 1000000,
      vectorTimestamp = VectorTime(Portable.map(put => event.getVectorTimeMap.forEach((id, time) => put(id, time)))),
      processId = event.getProcessId,
      localLogId = details.getLocalLogId,
      localSequenceNr = envelope.getSequence,
      deliveryId = when(details.hasDeliveryId, details.getDeliveryId),
      persistOnEventSequenceNr = when(details.hasPersistOnEventSequenceNr, details.getPersistOnEventSequenceNr),
      persistOnEventId = when(details.hasPersistOnEventId, EventId(cause.getProcessId, cause.getSequenceNr))
    )
  }

  private def when[T](present: Boolean, value: T): Option[T] = if (present) Some(value) else None
}
