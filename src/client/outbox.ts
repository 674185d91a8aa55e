import { parseLayout } from "../codec/layout.js";
import { createEncoder } from "../codec/payload.js";
import { refuse } from "../codec/scalar.js";
import { ByteWriter } from "../protocol/byte-writer.js";
import { BridgeError, messageOf } from "../protocol/error.js";
import { HEADER, OUTGOING, PUBLISH_BATCH, PUBLISH_STEP } from "../protocol/tags.js";
import type { Codec, OutgoingMessage } from "./types.js";

const BATCH = { messages: 1000, bytes: 512 * 1024 };

export interface SealedBatch {
  /** An encoded PublishStreamRequest. */
  request: Buffer;
  count: number;
}

/** Encodes messages into the requests of a publish stream. */
export class Outbox {
  count = 0;
  private readonly out = new ByteWriter(4096);
  private readonly encode: (value: unknown) => Uint8Array;
  private batch = 0;

  constructor(codec: Codec = "bytes") {
    this.encode = typeof codec === "string" ? createEncoder(parseLayout(codec)) : (value) => encodeCustom(codec, value);
  }

  get full(): boolean {
    return this.count >= BATCH.messages || this.out.length >= BATCH.bytes;
  }

  /** A message that is refused leaves the batch as it was. */
  add(message: OutgoingMessage<unknown>): void {
    const { out } = this;
    if (typeof message !== "object" || message === null) refuse(message, "a message", "an object with a value");
    const { key, subject = key, id } = message;
    if (key !== undefined && key !== subject) {
      throw new BridgeError(
        "INVALID_SUBJECT",
        "The message has both a subject and a key. They mean the same: give one.",
      );
    }
    if (subject !== undefined && typeof subject !== "string") refuse(subject, "a subject", "text");
    if (id !== undefined && typeof id !== "string") refuse(id, "an id", "text");
    const payload = this.encode(message.value);
    const headers = message.headers ? headerLines(message.headers) : [];
    const text = headers.reduce(
      (sum, [name, value]) => sum + name.length + value.length + 8,
      (subject?.length ?? 0) + (id?.length ?? 0),
    );
    out.reserve(64 + payload.length + text * 3);
    if (this.count++ === 0) this.batch = out.begin(PUBLISH_STEP.batch, BATCH.bytes / 4);
    const start = out.begin(PUBLISH_BATCH.messages, payload.length + text + 4);
    if (subject !== undefined) out.string(OUTGOING.subject, subject);
    out.delimited(OUTGOING.payload, payload);
    for (const [name, value] of headers) {
      const header = out.begin(OUTGOING.headers);
      out.string(HEADER.name, name);
      out.string(HEADER.value, value);
      out.end(header);
    }
    if (id) out.string(OUTGOING.id, id);
    out.end(start);
  }

  seal(): SealedBatch {
    this.out.reserve(8);
    this.out.end(this.batch);
    const sealed = { request: Buffer.from(this.out.bytes), count: this.count };
    this.out.reset();
    this.count = 0;
    return sealed;
  }
}

function headerLines(headers: NonNullable<OutgoingMessage["headers"]>): Array<[string, string]> {
  return Object.entries(headers).flatMap(([name, values]) =>
    [values]
      .flat()
      .map((value): [string, string] => [
        name,
        typeof value === "string" ? value : refuse(value, "a header value", "text"),
      ]),
  );
}

function encodeCustom(codec: Exclude<Codec, string>, value: unknown): Uint8Array {
  let payload: unknown;
  try {
    payload = codec.encode(value);
  } catch (cause) {
    throw new BridgeError("INVALID_VALUE", `The custom codec refused the value: ${messageOf(cause)}`, { cause });
  }
  return payload instanceof Uint8Array ? payload : refuse(payload, "a custom codec's result", "a Uint8Array");
}
