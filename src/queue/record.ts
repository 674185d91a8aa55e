import type { Message } from "../model/message.js";

/*
 * A message as a queue holds it: three lengths and three numbers, then its subject, its metadata,
 * the JSON of its headers and caveat if it has either, and its payload. It lives only in memory.
 */
const AT = { subjectBytes: 0, metadataBytes: 4, textBytes: 8, nanos: 12, seconds: 16, sequence: 24 };
export const RECORD_HEAD_BYTES = 32;

/** The part of a record that has to be made before its length is known. */
export function textPart({ headers, caveat }: Message): string {
  return headers || caveat ? JSON.stringify({ headers, caveat }) : "";
}

export function recordBytes({ subject, metadata, payload }: Message, text: string): number {
  return (
    RECORD_HEAD_BYTES + subject.length + (metadata?.length ?? 0) + (text ? Buffer.byteLength(text) : 0) + payload.length
  );
}

export function writeRecord(page: Buffer, start: number, message: Message, text: string): void {
  const { subject, metadata, payload } = message;
  let at = start + RECORD_HEAD_BYTES;
  page.set(subject, at);
  at += subject.length;
  if (metadata) page.set(metadata, at);
  at += metadata?.length ?? 0;
  const textBytes = text ? page.write(text, at) : 0;
  page.set(payload, at + textBytes);
  page.writeUInt32LE(subject.length, start + AT.subjectBytes);
  page.writeUInt32LE(metadata?.length ?? 0, start + AT.metadataBytes);
  page.writeUInt32LE(textBytes, start + AT.textBytes);
  page.writeUInt32LE(message.nanos, start + AT.nanos);
  page.writeDoubleLE(message.seconds, start + AT.seconds);
  page.writeDoubleLE(message.sequence, start + AT.sequence);
}

/** The message's bytes are views of the page. One that its broker did not number gets its position. */
export function readRecord(page: Buffer, start: number, length: number, position: number): Message {
  const subjectAt = start + RECORD_HEAD_BYTES;
  const metadataAt = subjectAt + page.readUInt32LE(start + AT.subjectBytes);
  const textAt = metadataAt + page.readUInt32LE(start + AT.metadataBytes);
  const payloadAt = textAt + page.readUInt32LE(start + AT.textBytes);
  const parts: Partial<Message> | undefined =
    payloadAt > textAt ? JSON.parse(page.toString("utf8", textAt, payloadAt)) : undefined;
  return {
    subject: view(page, subjectAt, metadataAt),
    payload: view(page, payloadAt, start + length),
    headers: parts?.headers,
    sequence: page.readDoubleLE(start + AT.sequence) || position,
    position,
    seconds: page.readDoubleLE(start + AT.seconds),
    nanos: page.readUInt32LE(start + AT.nanos),
    metadata: textAt > metadataAt ? view(page, metadataAt, textAt) : undefined,
    caveat: parts?.caveat,
  };
}

function view(page: Buffer, start: number, end: number): Uint8Array {
  return new Uint8Array(page.buffer, page.byteOffset + start, end - start);
}
