import type { EnvelopeView } from "../../../model/envelope.js";
import { ByteWriter } from "../../../protocol/byte-writer.js";
import { lengthOf, type Span } from "../../../protocol/span.js";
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
  private readonly names: Span;

  constructor(stream: string, consumer?: string) {
    const names = new ByteWriter(16 + (stream.length + (consumer?.length ?? 0)) * 3);
    names.string(JETSTREAM.stream, stream);
    if (consumer !== undefined) names.string(JETSTREAM.consumer, consumer);
    this.names = names.written;
  }

  write(out: ByteWriter, delivery?: DeliveryNumbers): void {
    const { names } = this;
    out.reserve(lengthOf(names) + NUMBER_BYTES);
    const field = out.begin(ENVELOPE.jetstream, lengthOf(names));
    out.span(names);
    if (delivery) {
      out.varint(JETSTREAM.consumerSequence, delivery.consumerSequence);
      out.varint(JETSTREAM.deliveries, delivery.deliveries);
      out.varint(JETSTREAM.pending, delivery.pending);
      out.varint(JETSTREAM.receivedMillis, delivery.receivedMillis);
    }
    out.end(field);
  }

  encode(delivery: DeliveryNumbers): Uint8Array {
    const out = new ByteWriter(lengthOf(this.names) + NUMBER_BYTES);
    this.write(out, delivery);
    return out.view;
  }
}

/** Reads back what an OriginEncoder wrote for a durable's message, and says how many bytes that took. */
export function deliveryNumbersOf(envelope: EnvelopeView): DeliveryNumbers & { bytes: number } {
  const numbers = { consumerSequence: 0, deliveries: 0, pending: 0, receivedMillis: 0, bytes: 0 };
  envelope.find(ENVELOPE.jetstream);
  const start = envelope.at - 1;
  for (const end = envelope.fieldEnd(); envelope.at < end; ) {
    const tag = envelope.varint();
    if (tag === JETSTREAM.consumerSequence) numbers.consumerSequence = envelope.varint();
    else if (tag === JETSTREAM.deliveries) numbers.deliveries = envelope.varint();
    else if (tag === JETSTREAM.pending) numbers.pending = envelope.varint();
    else if (tag === JETSTREAM.receivedMillis) numbers.receivedMillis = envelope.varint();
    else envelope.skip(tag);
  }
  numbers.bytes = envelope.at - start;
  return numbers;
}
