import { create, fromBinary } from "@bufbuild/protobuf";
import {
  type OutgoingMessage,
  OutgoingMessageSchema,
  type PublishStreamRequest,
  PublishStreamRequestSchema,
} from "../../../gen/natsbridge/v1/publish_pb.js";
import { ByteReader } from "../../protocol/byte-reader.js";
import { OUTGOING, PUBLISH_BATCH, PUBLISH_STEP } from "../../protocol/tags.js";

const NO_HEADERS: OutgoingMessage["headers"] = [];

/**
 * Reads a request that holds one batch and nothing else, or returns undefined. The generated
 * parser, which works by reflection, is kept for messages with more than a subject, payload and id.
 */
export function readBatch(bytes: Buffer): PublishStreamRequest | undefined {
  const reader = new ByteReader(bytes);
  if (bytes.length === 0 || reader.varint() !== PUBLISH_STEP.batch || reader.fieldEnd() !== bytes.length)
    return undefined;
  const messages: OutgoingMessage[] = [];
  while (reader.at < bytes.length) {
    if (reader.varint() !== PUBLISH_BATCH.messages) return undefined;
    const end = reader.fieldEnd();
    const start = reader.at;
    messages.push(
      readPlain(reader, end) ??
        fromBinary(OutgoingMessageSchema, bytes.subarray(start, end), { readUnknownFields: false }),
    );
    reader.at = end;
  }
  return create(PublishStreamRequestSchema, {
    step: { case: "batch", value: { $typeName: "natsbridge.v1.PublishBatch", messages } },
  });
}

function readPlain(reader: ByteReader, end: number): OutgoingMessage | undefined {
  const { buffer } = reader;
  let subject: string | undefined;
  let id = "";
  let inherited = false;
  let body: OutgoingMessage["body"] = { case: undefined };
  while (reader.at < end) {
    const tag = reader.varint();
    if (tag === OUTGOING.subject) subject = reader.string();
    else if (tag === OUTGOING.id) id = reader.string();
    else if (tag === OUTGOING.inherited) inherited = reader.varint() !== 0;
    else if (tag === OUTGOING.payload) {
      const length = reader.fieldEnd() - reader.at;
      body = { case: "payload", value: new Uint8Array(buffer.buffer, buffer.byteOffset + reader.take(length), length) };
    } else return undefined;
  }
  // U+FFFD may stand for bytes that are not UTF-8, which the generated parser refuses.
  if (reader.at > end || subject?.includes("\ufffd") || id.includes("\ufffd")) return undefined;
  return {
    $typeName: "natsbridge.v1.OutgoingMessage",
    subject,
    body,
    headers: NO_HEADERS,
    id,
    inherited,
    operation: 0,
  };
}
