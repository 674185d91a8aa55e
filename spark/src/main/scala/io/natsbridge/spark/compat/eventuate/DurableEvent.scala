package io.natsbridge.spark.compat.eventuate

/** Names an event in every log that has a copy of it: the log that first stored it, and its sequence there. */
@SerialVersionUID(1L)
final case class EventId(processId: String, sequenceNr: Long)

/** An event, with all that Eventuate stored beside its payload. `systemTimestamp` is in milliseconds since 1970. */
@SerialVersionUID(1L)
final case class DurableEvent(
    payload: Any,
    emitterId: String = "",
    emitterAggregateId: Option[String] = None,
    customDestinationAggregateIds: Set[String] = Portable.emptySet,
    systemTimestamp: Long = 0L,
    vectorTimestamp: VectorTime = VectorTime.Zero,
    processId: String = "",
    localLogId: String = "",
    localSequenceNr: Long = 0L,
    deliveryId: Option[String] = None,
    persistOnEventSequenceNr: Option[Long] = None,
    persistOnEventId: Option[EventId] = None
) {
  def id: EventId = EventId(processId, vectorTimestamp.localTime(processId))

  /** Whether `vectorTime` already covers this event. */
  def before(vectorTime: VectorTime): Boolean = vectorTime >= vectorTimestamp

  def defaultDestinationAggregateId: Option[String] = emitterAggregateId

  def destinationAggregateIds: Set[String] = Portable.set { add =>
    customDestinationAggregateIds.foreach(add)
    emitterAggregateId.foreach(add)
  }
}

object DurableEvent {
  // The values of absent fields, under Eventuate's names for them.
  val UndefinedEmittedId: String = ""
  val UndefinedLogId: String = ""
  val UndefinedSequenceNr: Long = 0L
}
