import { create, toBinary } from "@bufbuild/protobuf";
import { BinaryReader, WireType } from "@bufbuild/protobuf/wire";
import { EnvelopeSchema } from "../../../gen/natsbridge/v1/envelope_pb.js";
import {
  EventDetailsSchema,
  type EventId,
  EventIdSchema,
  type EventMetadata,
  EventMetadataSchema,
} from "../../../gen/natsbridge/v1/event_pb.js";
import { assemble, type Message, unnumberedAt } from "../../model/message.js";
import { messageOf } from "../../protocol/error.js";
import type { StoredEvent } from "./table.js";

const varint = (field: number): number => (field << 3) | WireType.Varint;
const delimited = (field: number): number => (field << 3) | WireType.LengthDelimited;

// The tags that we read of Eventuate's DurableEventFormat, and of the messages within it.
const EVENT = {
  payload: delimited(1),
  emitterId: delimited(2),
  emitterAggregateId: delimited(3),
  customDestinationAggregateIds: delimited(4),
  systemTimestamp: varint(5),
  vectorTime: delimited(6),
  processId: delimited(7),
  localLogId: delimited(8),
  persistOnEventSequenceNr: varint(10),
  deliveryId: delimited(11),
  persistOnEventId: delimited(12),
};
const PAYLOAD = { serializerId: varint(1), bytes: delimited(2), manifest: delimited(3) };
const VECTOR_TIME = { entries: delimited(1) };
/** An event's id, and an entry of a vector time, whose logical time is a sequence too. */
const ID = { processId: delimited(1), sequenceNr: varint(2) };

/** Beyond it, nanoseconds no longer fit a client's 64 bits. */
const LATEST_MILLIS = Date.UTC(2262, 0);

/** A blob that is no event becomes a malformed message, which the reader's mode decides on. */
export function toMessage(subject: Uint8Array, { sequence, blob }: StoredEvent, includeDetails: boolean): Message {
  try {
    const { payload, millis, event } = parseEvent(blob);
    if (!includeDetails) event.details = undefined;
    const metadata = toBinary(EnvelopeSchema, create(EnvelopeSchema, { event }));
    return assemble({ subject, payload, metadata, stamp: { ...unnumberedAt(millis), sequence } });
  } catch (error) {
    const caveat = { kind: "defect", cause: `its blob is not an Eventuate event (${messageOf(error)})` } as const;
    return assemble({ subject, payload: blob, caveat, stamp: { ...unnumberedAt(0), sequence } });
  }
}

function parseEvent(blob: Uint8Array): { payload: Uint8Array; millis: number; event: EventMetadata } {
  const details = create(EventDetailsSchema);
  const event = create(EventMetadataSchema, { details });
  let payload: Uint8Array | undefined;
  let millis = 0;
  for (const fields = new Fields(blob); fields.next(); ) {
    const { key } = fields;
    if (key === EVENT.payload) payload = parsePayload(fields.bytes(), event);
    else if (key === EVENT.emitterId) event.emitterId = fields.string();
    else if (key === EVENT.emitterAggregateId) event.emitterAggregateId = fields.string();
    else if (key === EVENT.systemTimestamp) millis = Number(fields.int64());
    else if (key === EVENT.vectorTime) parseVectorTime(fields.bytes(), event);
    else if (key === EVENT.processId) event.processId = fields.string();
    else if (key === EVENT.localLogId) details.localLogId = fields.string();
    else if (key === EVENT.customDestinationAggregateIds) details.customDestinationAggregateIds.push(fields.string());
    else if (key === EVENT.deliveryId) details.deliveryId = fields.string();
    else if (key === EVENT.persistOnEventSequenceNr) details.persistOnEventSequenceNr = BigInt(fields.int64());
    else if (key === EVENT.persistOnEventId) details.persistOnEventId = parseId(fields.bytes());
  }
  if (!payload) throw new RangeError("it has no payload");
  if (millis < 0 || millis > LATEST_MILLIS) throw new RangeError(`its time, ${millis} ms, is not from 1970 to 2261`);
  return { payload, millis, event };
}

function parsePayload(encoded: Uint8Array, event: EventMetadata): Uint8Array {
  let payload = encoded.subarray(0, 0);
  for (const fields = new Fields(encoded); fields.next(); ) {
    if (fields.key === PAYLOAD.serializerId) event.serializerId = fields.int32();
    else if (fields.key === PAYLOAD.bytes) payload = fields.bytes();
    else if (fields.key === PAYLOAD.manifest) event.manifest = fields.string();
  }
  return payload;
}

function parseVectorTime(encoded: Uint8Array, { vectorTime }: EventMetadata): void {
  for (const entries = new Fields(encoded); entries.next(); ) {
    if (entries.key !== VECTOR_TIME.entries) continue;
    const { processId, sequenceNr } = parseId(entries.bytes());
    vectorTime[processId] = sequenceNr;
  }
}

function parseId(encoded: Uint8Array): EventId {
  const id = create(EventIdSchema);
  for (const fields = new Fields(encoded); fields.next(); ) {
    if (fields.key === ID.processId) id.processId = fields.string();
    else if (fields.key === ID.sequenceNr) id.sequenceNr = BigInt(fields.int64());
  }
  return id;
}

/** Steps through a message's fields, and passes over each whose value was not read. */
class Fields extends BinaryReader {
  private field = 0;
  private type = WireType.Varint;
  private valueAt = -1;

  get key(): number {
    return this.field * 8 + this.type;
  }

  next(): boolean {
    if (this.pos === this.valueAt) this.skip(this.type, this.field);
    if (this.pos >= this.len) return false;
    [this.field, this.type] = this.tag();
    this.valueAt = this.pos;
    return true;
  }
}
