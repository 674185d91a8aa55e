import type { Message } from "../../../model/message.js";
import { ByteReader } from "../../../protocol/byte-reader.js";
import { ByteWriter } from "../../../protocol/byte-writer.js";
import { asBuffer } from "../../../protocol/method.js";
import { ENVELOPE, JETSTREAM } from "../../../protocol/tags.js";

/** The numbers of one delivery by a durable. */
export interface DeliveryNumbers {
  consumerSequence: number;
  deliveries: number;
  pending: number;
  receivedMillis: number;
}

const NUMBER_BYTES = 64;

/** Encodes the `jetstream` field of the envelopes from one stream or durable. */
export class OriginEncoder {
  private readonly names: Uint8Array;
  private readonly out: ByteWriter;

  constructor(stream: string, consumer?: string) {
    const names = new ByteWriter(16 + (stream.length + (consumer?.length ?? 0)) * 3);
    names.string(JETSTREAM.stream, stream);
    if (consumer !== undefined) names.string(JETSTREAM.consumer, consumer);
    this.names = names.bytes;
    this.out = new ByteWriter(this.names.length + NUMBER_BYTES);
  }

  /** The result is valid until the next call. */
  encode(delivery?: DeliveryNumbers): Uint8Array {
    const { out, names } = this;
    out.reset();
    const field = out.begin(ENVELOPE.jetstream, names.length);
    out.raw(names);
    if (delivery) {
      out.varint(JETSTREAM.consumerSequence, delivery.consumerSequence);
      out.varint(JETSTREAM.deliveries, delivery.deliveries);
      out.varint(JETSTREAM.pending, delivery.pending);
      out.varint(JETSTREAM.receivedMillis, delivery.receivedMillis);
    }
    out.end(field);
    return out.bytes;
  }
}

/** Reads back what an OriginEncoder wrote for a durable's message. */
export function deliveryNumbersOf({
  sequence,
  metadata = new Uint8Array(),
}: Message): DeliveryNumbers & { sequence: number } {
  const numbers = { sequence, consumerSequence: 0, deliveries: 0, pending: 0, receivedMillis: 0 };
  const reader = new ByteReader(asBuffer(metadata));
  reader.varint();
  for (const end = reader.fieldEnd(); reader.at < end; ) {
    const tag = reader.varint();
    if (tag === JETSTREAM.consumerSequence) numbers.consumerSequence = reader.varint();
    else if (tag === JETSTREAM.deliveries) numbers.deliveries = reader.varint();
    else if (tag === JETSTREAM.pending) numbers.pending = reader.varint();
    else if (tag === JETSTREAM.receivedMillis) numbers.receivedMillis = reader.varint();
    else reader.skip(tag);
  }
  return numbers;
}
