import { parseLayout } from "../codec/layout.js";
import { createEncoder } from "../codec/payload.js";
import { refuse } from "../codec/scalar.js";
import { ByteWriter } from "../protocol/byte-writer.js";
import { BridgeError, messageOf } from "../protocol/error.js";
import { bytesOf, isWellFormed, textOf } from "../protocol/exact-text.js";
import { HEADER, OUTGOING, PUBLISH_BATCH, PUBLISH_STEP } from "../protocol/tags.js";
import { isJson, localCodec } from "./json-codec.js";
import { type Codec, OPERATIONS, type OutgoingEntry, type OutgoingMessage } from "./types.js";

const BATCH = { messages: 1000, bytes: 512 * 1024 };
const NO_PAYLOAD = new Uint8Array();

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

  constructor(
    given?: Codec,
    private readonly toBucket = false,
  ) {
    const codec = localCodec(given);
    this.encode = typeof codec === "string" ? createEncoder(parseLayout(codec)) : (value) => encodeCustom(codec, value);
  }

  get full(): boolean {
    return this.count >= BATCH.messages || this.out.length >= BATCH.bytes;
  }

  /** A message that is refused leaves the batch as it was. */
  add(message: OutgoingEntry<unknown>): void {
    const { out } = this;
    if (typeof message !== "object" || message === null) refuse(message, "a message", "an object with a value");
    const { key, subject = key, id } = message;
    if (key !== undefined && key !== subject) {
      throw new BridgeError(
        "INVALID_SUBJECT",
        "The message has both a subject and a key. They mean the same: give one.",
      );
    }
    if (subject !== undefined && !isText(subject)) refuse(subject, "a subject", "well-formed text");
    if (id !== undefined && !isText(id)) refuse(id, "an id", "well-formed text");
    const inherited = message.sequence !== undefined;
    const removal = this.removalOf(message);
    const payload = removal ? NO_PAYLOAD : this.encode(message.value);
    const headers = message.headers ? headerLines(message.headers, inherited) : [];
    const text = headers.reduce(
      (sum, [name, value]) => sum + name.length + value.length + 8,
      (subject?.length ?? 0) + (id?.length ?? 0),
    );
    out.reserve(64 + payload.length + text * 3);
    if (this.count++ === 0) this.batch = out.begin(PUBLISH_STEP.batch, BATCH.bytes / 4);
    const start = out.begin(PUBLISH_BATCH.messages, payload.length + text + 4);
    if (subject !== undefined) out.string(this.toBucket ? OUTGOING.key : OUTGOING.subject, subject);
    if (removal) out.varint(OUTGOING.operation, removal);
    else out.delimited(OUTGOING.payload, payload);
    for (const [name, value] of headers) {
      const header = out.begin(OUTGOING.headers);
      out.string(HEADER.name, name);
      if (isWellFormed(value)) out.string(HEADER.value, value);
      else out.delimited(HEADER.rawValue, bytesOf(value));
      out.end(header);
    }
    if (id) out.string(OUTGOING.id, id);
    if (inherited && headers.length > 0) out.varint(OUTGOING.inherited, 1);
    out.end(start);
  }

  seal(): SealedBatch {
    this.out.reserve(8);
    this.out.end(this.batch);
    const sealed = { request: Buffer.from(this.out.view), count: this.count };
    this.out.reset();
    this.count = 0;
    return sealed;
  }

  /** The contract's number for an operation that is no put, or else 0. */
  private removalOf({ value, operation = value === null ? "DEL" : "PUT" }: OutgoingEntry<unknown>): number {
    if (!this.toBucket || operation === "PUT") return 0;
    if (!OPERATIONS.includes(operation)) refuse(operation, "an operation", "PUT, DEL or PURGE");
    if (value !== undefined && value !== null) refuse(value, `the value of a ${operation}`, "left out");
    return OPERATIONS.indexOf(operation) + 1;
  }
}

function isText(value: unknown): value is string {
  return typeof value === "string" && isWellFormed(value);
}

/** A value that was read may stand for bytes that are not UTF-8, and goes back as those bytes. */
function headerLines(headers: NonNullable<OutgoingMessage["headers"]>, inherited: boolean): Array<[string, string]> {
  const fits = (value: unknown): boolean =>
    isText(value) || (inherited && typeof value === "string" && textOf(bytesOf(value)) === value);
  return Object.entries(headers).flatMap(([name, values]) =>
    [values]
      .flat()
      .map((value): [string, string] => [
        name,
        fits(value) ? value : refuse(value, "a header value", "well-formed text"),
      ]),
  );
}

function encodeCustom(codec: Exclude<Codec, string>, value: unknown): Uint8Array {
  let payload: unknown;
  try {
    payload = codec.encode(value);
  } catch (cause) {
    if (isJson(codec) && cause instanceof BridgeError) throw cause;
    const name = isJson(codec) ? "json" : "custom";
    throw new BridgeError("INVALID_VALUE", `The ${name} codec refused the value: ${messageOf(cause)}`, { cause });
  }
  return payload instanceof Uint8Array ? payload : refuse(payload, "a custom codec's result", "a Uint8Array");
}
