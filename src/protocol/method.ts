import { create, type DescMessage, type DescMethod, type MessageInitShape, toBinary } from "@bufbuild/protobuf";

/** A message to send: its fields, or bytes that a fast path has already encoded. */
export type Sendable<Desc extends DescMessage> = MessageInitShape<Desc> | Uint8Array;

export function methodPath(method: DescMethod): string {
  return `/${method.parent.typeName}/${method.name}`;
}

export function serialize<Desc extends DescMessage>(schema: Desc, message: Sendable<Desc>): Buffer {
  return asBuffer(message instanceof Uint8Array ? message : toBinary(schema, create(schema, message)));
}

/** A Buffer over the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
