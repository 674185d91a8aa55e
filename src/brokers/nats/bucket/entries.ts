import { fromBinary } from "@bufbuild/protobuf";
import { EnvelopeSchema, Operation } from "../../../../gen/natsbridge/v1/envelope_pb.js";
import { Envelopes } from "../../../model/envelopes.js";
import { MARKER } from "../../../model/message.js";
import { ByteWriter } from "../../../protocol/byte-writer.js";
import { viewOf } from "../../../protocol/span.js";
import { ENVELOPE } from "../../../protocol/tags.js";
import { operationIn } from "./layout.js";

const DOT = 46;
const details = new ByteWriter(1024);

/** The messages of a bucket's stream as its entries: each with its key for a subject, and its operation. */
export function toEntries(messages: Envelopes): Envelopes {
  const entries = new Envelopes();
  for (let i = 0; i < messages.length; i++) {
    const entry = messages.view(i).message;
    const { subject, payload } = entry;
    const hasHeaders = entry.details.bytes[entry.details.start] === ENVELOPE.headers;
    const operation = hasHeaders
      ? operationIn(fromBinary(EnvelopeSchema, viewOf(entry.details)).headers)
      : Operation.PUT;
    const removes = operation !== Operation.PUT;
    details.reset();
    details.append(entry.details);
    details.reserve(2);
    details.varint(ENVELOPE.operation, operation);
    const key = subject.bytes.indexOf(DOT, subject.bytes.indexOf(DOT, subject.start) + 1) + 1;
    entry.subject = { ...subject, start: key };
    entry.details = details.written;
    entry.caveat = removes ? MARKER : undefined;
    if (removes) entry.payload = { ...payload, end: payload.start };
    entries.append(entry, messages.position(i));
  }
  return entries;
}
