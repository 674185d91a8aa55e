import { type DescField, type DescMessage, ScalarType } from "@bufbuild/protobuf";
import { WireType } from "@bufbuild/protobuf/wire";
import { TimestampSchema } from "@bufbuild/protobuf/wkt";
import { RecordValueSchema, ValueSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { EnvelopeSchema, HeaderSchema, JetStreamMetadataSchema } from "../../gen/natsbridge/v1/envelope_pb.js";
import {
  OutgoingMessageSchema,
  PublishBatchSchema,
  PublishStreamRequestSchema,
} from "../../gen/natsbridge/v1/publish_pb.js";
import { ReadResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";

// The wire tags that the fast readers and writers use, taken from the generated descriptors.
export const ENVELOPE = tagsOf(EnvelopeSchema);
export const HEADER = tagsOf(HeaderSchema);
export const JETSTREAM = tagsOf(JetStreamMetadataSchema);
export const TIMESTAMP = tagsOf(TimestampSchema);
export const VALUE = tagsOf(ValueSchema);
export const RECORD = tagsOf(RecordValueSchema);
/** SubscribeResponse starts with the same fields. */
export const RESPONSE = tagsOf(ReadResponseSchema);
export const OUTGOING = tagsOf(OutgoingMessageSchema);
export const PUBLISH_BATCH = tagsOf(PublishBatchSchema);
export const PUBLISH_STEP = tagsOf(PublishStreamRequestSchema);

function tagsOf<Desc extends DescMessage>(schema: Desc): Record<keyof Desc["field"], number> {
  const tags = schema.fields.map((field) => [field.localName, (field.number << 3) | wireTypeOf(field)]);
  return Object.fromEntries(tags);
}

function wireTypeOf(field: DescField): WireType {
  if (field.number > 15) throw new RangeError(`${field} needs a tag of two bytes, which the fast paths do not write`);
  if (field.fieldKind === "enum") return WireType.Varint;
  switch (field.scalar) {
    case undefined:
    case ScalarType.STRING:
    case ScalarType.BYTES:
      return WireType.LengthDelimited;
    case ScalarType.FLOAT:
      return WireType.Bit32;
    case ScalarType.DOUBLE:
    case ScalarType.SFIXED64:
      return WireType.Bit64;
    default:
      return WireType.Varint;
  }
}
