import { type DescMessage, fromBinary } from "@bufbuild/protobuf";
import { PublishStreamRequestSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { ByteReader } from "../protocol/byte-reader.js";
import { BridgeError, invalidOption, messageOf } from "../protocol/error.js";
import { readBatch } from "./publish/batch-reader.js";

/** Two bytes on the wire can become an object, so a limit on bytes alone does not bound memory. */
const MAX_PARTS = 250_000;

export function parseRequest(schema: DescMessage, bytes: Buffer): unknown {
  try {
    if (bytes.length <= MAX_PARTS * 2 || countParts(schema, new ByteReader(bytes), bytes.length) <= MAX_PARTS) {
      const batch = schema === PublishStreamRequestSchema ? readBatch(bytes) : undefined;
      return batch ?? fromBinary(schema, bytes, { readUnknownFields: false });
    }
  } catch (error) {
    throw invalidOption(`The request is not a valid ${schema.typeName} (${messageOf(error)}).`);
  }
  throw new BridgeError(
    "LIMIT_EXCEEDED",
    `The request holds over ${MAX_PARTS} messages, headers and record fields. Send fewer at once.`,
  );
}

/** Counts nested messages and list items, and stops once they are too many. */
function countParts(schema: DescMessage, reader: ByteReader, end: number): number {
  let parts = 0;
  while (reader.at < end && parts <= MAX_PARTS) {
    const tag = reader.varint();
    const field = schema.fields.find(({ number }) => number === tag >>> 3);
    const start = reader.at;
    if (field?.message) parts += 1 + countParts(field.message, reader, reader.fieldEnd());
    else reader.skip(tag);
    // A packed list of enums takes one byte an item.
    if (field?.fieldKind === "list" && !field.message) parts += field.enum ? reader.at - start : 1;
  }
  return parts;
}
