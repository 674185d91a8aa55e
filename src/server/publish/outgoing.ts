import type { Codec } from "../../../gen/natsbridge/v1/codec_pb.js";
import { Operation } from "../../../gen/natsbridge/v1/envelope_pb.js";
import { ControlHeaders, type OutgoingMessage, type Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import { type Compressor, compressorFor } from "../../codec/compression.js";
import { formatLayout, type Layout, layoutFromProto } from "../../codec/layout.js";
import { createEncoder } from "../../codec/payload.js";
import { unwrapValue } from "../../codec/value.js";
import type { SinkKind } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import type { HeaderLine } from "../../model/message.js";
import type { Outgoing } from "../../model/publisher.js";
import { BridgeError, blame, invalidOption, quote } from "../../protocol/error.js";
import { textOf } from "../../protocol/exact-text.js";
import { asBuffer } from "../../protocol/method.js";
import { createRouter, type Router } from "../../subjects/rules.js";
import { checkHeader, checkSubject } from "../../subjects/validate.js";

const MAX_REMEMBERED_KEYS = 4096;
const MAX_KEY_LENGTH = 2048;
/** Rules and compression block the event loop: others get a turn this often, and rules get this long a batch. */
const TURN_MS = 20;
const ROUTING_BUDGET_MS = 3000;
/** What each copy counts for beyond its bytes, so that empty messages are bounded too. */
const COPY_OVERHEAD_BYTES = 64;

/** Routes, encodes, validates and authorises the messages of one publish call. */
export class OutgoingBuilder {
  private readonly layout: Layout;
  private readonly encode: (value: unknown) => Uint8Array;
  private readonly compressor: Compressor | undefined;
  private readonly control: ControlHeaders;
  private readonly route: Router;
  private readonly routes = new Map<string | undefined, string[]>();
  private routingMs = 0;

  constructor(
    sink: Sink,
    private readonly kind: SinkKind,
    codec: Codec | undefined,
    private readonly call: Call,
    private readonly maxBatchBytes: number,
  ) {
    this.layout = layoutFromProto(codec);
    this.encode = createEncoder(this.layout, codec?.valueFields);
    this.control = sink.controlHeaders;
    if (!(this.control in ControlHeaders)) throw invalidOption(`Unknown choice ${this.control} for control headers.`);
    this.compressor = compressorFor(codec?.compression);
    const { keyed } = kind;
    this.route = keyed ? (key = "") => [keyed.subjectOf(key)] : createRouter(sink.subjectRules);
  }

  async build(messages: readonly OutgoingMessage[]): Promise<{ batch: Outgoing[]; bytes: number }> {
    const batch: Outgoing[] = [];
    let bytes = 0;
    let turnStart = performance.now();
    this.routingMs = 0;
    for (const [index, message] of messages.entries()) {
      const costly = this.compressor !== undefined || !this.routes.has(message.key ?? message.subject);
      try {
        bytes += this.append(batch, message, index);
        if (bytes + batch.length * COPY_OVERHEAD_BYTES > this.maxBatchBytes) throw tooMuch(this.maxBatchBytes);
      } catch (error) {
        throw blame(error, { messageIndex: index });
      }
      if (costly && performance.now() - turnStart > TURN_MS) {
        await new Promise(setImmediate);
        this.call.signal.throwIfAborted();
        turnStart = performance.now();
      }
    }
    return { batch, bytes };
  }

  private append(batch: Outgoing[], message: OutgoingMessage, index: number): number {
    const { id } = message;
    const { keyed } = this.kind;
    if (keyed || message.key !== undefined || message.operation) checkKeyed(message, Boolean(keyed));
    const removes = message.operation > Operation.PUT;
    const own = message.headers.length === 0 ? message.headers : this.headersOf(message);
    const headers = keyed ? keyed.headersOf(message.operation, own) : own;
    const key = message.key ?? message.subject;
    const subjects = this.routes.get(key) ?? this.resolve(key);
    let size = id.length;
    for (const { name, value } of headers) size += name.length + value.length;
    if (id) checkHeader("id", id);
    const payload = removes ? new Uint8Array() : this.compressed(this.payloadOf(message));
    for (const [rule, subject] of subjects.entries()) {
      // Copies with one id would be dropped as duplicates of the first.
      const copyId = rule > 0 ? id || (headers.find(({ name }) => name === this.kind.idHeader)?.value ?? "") : id;
      batch.push({ subject, payload, headers, id: copyId && rule > 0 ? `${copyId}#rule-${rule + 1}` : copyId, index });
    }
    return (size + payload.length) * subjects.length;
  }

  private headersOf({ headers, inherited }: OutgoingMessage): HeaderLine[] {
    const drop = this.control === ControlHeaders.DROP || (inherited && this.control !== ControlHeaders.KEEP);
    return headers
      .filter(({ name }) => !(drop && this.kind.isControlHeader?.(name)))
      .map(({ name, value, rawValue }) => {
        checkHeader(name, rawValue.length > 0 ? asBuffer(rawValue).toString("latin1") : value);
        return { name, value: rawValue.length > 0 ? textOf(rawValue) : value };
      });
  }

  private compressed(payload: Uint8Array): Uint8Array {
    return this.compressor?.compress(payload) ?? payload;
  }

  private payloadOf({ body }: OutgoingMessage): Uint8Array {
    if (body.case === "payload") return body.value;
    if (body.case === "value") return this.encode(unwrapValue(body.value, this.layout));
    if (this.layout === "bytes") return new Uint8Array();
    throw new BridgeError(
      "INVALID_VALUE",
      `The message has no value. Give it one for codec ${quote(formatLayout(this.layout))}.`,
    );
  }

  private resolve(key: string | undefined): string[] {
    if (key !== undefined && key.length > MAX_KEY_LENGTH) checkSubject(key);
    const start = performance.now();
    const subjects = [...this.route(key)];
    this.routingMs += performance.now() - start;
    if (this.routingMs > ROUTING_BUDGET_MS) {
      throw new BridgeError(
        "LIMIT_EXCEEDED",
        "The subject rules take too long on this batch. Simplify them, or send fewer messages at once.",
      );
    }
    for (const subject of subjects) {
      checkSubject(subject);
      if (this.kind.routesBySubject) this.call.access.require(subject);
    }
    if (subjects.length === 0 && this.kind.routesBySubject) {
      throw new BridgeError(
        "INVALID_SUBJECT",
        "The message has no subject. Give it one, or set subjects for the whole publish.",
      );
    }
    if (subjects.length === 0) subjects.push("");
    if (this.routes.size >= MAX_REMEMBERED_KEYS) this.routes.clear();
    this.routes.set(key, subjects);
    return subjects;
  }
}

function checkKeyed({ key, subject, operation, body }: OutgoingMessage, keyed: boolean): void {
  if (!keyed) throw invalidOption("A key and an operation apply only to a bucket. Name one, or give a subject.");
  if (key === undefined || subject !== undefined)
    throw new BridgeError("INVALID_SUBJECT", "An entry of a bucket has a key, and no subject. Give it one.");
  if (!(operation in Operation)) throw invalidOption(`Unknown operation ${operation}.`);
  if (operation > Operation.PUT && body.case)
    throw new BridgeError("INVALID_VALUE", `The deletion of key ${quote(key)} has a value. Leave that out.`);
}

function tooMuch(limit: number): BridgeError {
  return new BridgeError(
    "LIMIT_EXCEEDED",
    `With a copy for each subject rule, the batch is above ${limit} bytes. Send fewer messages at once.`,
  );
}
