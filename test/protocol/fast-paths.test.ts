import { create, equals, fromBinary, toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { PublishStreamRequestSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { ReadResponseSchema, SubscribeResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";
import { OriginEncoder } from "../../src/brokers/nats/wire/origin.js";
import { EnvelopeReader, skimResponse } from "../../src/client/envelope-reader.js";
import { Outbox } from "../../src/client/outbox.js";
import { createEncoder, nameFields } from "../../src/codec/payload.js";
import { unwrapValue } from "../../src/codec/value.js";
import { toNanos } from "../../src/parsing/time.js";
import { bytesOf, textOf } from "../../src/protocol/exact-text.js";
import { EnvelopeWriter } from "../../src/server/read/envelope-writer.js";
import { parseRequest } from "../../src/server/request.js";
import { keepByteOrderMarks } from "../../src/server/text-encoding.js";
import { bytes, text, typedValues } from "../support/arbitraries.js";

keepByteOrderMarks();

const count = fc.maxSafeNat();
const header = fc.record({ name: fc.oneof(text, fc.constantFrom("a", "__proto__")), value: text });
const message = fc.record({
  subject: fc.oneof(fc.string(), text),
  headers: fc.array(header),
  sequence: count,
  seconds: fc.nat(2 ** 33),
  nanos: fc.nat(999_999_999),
  jetstream: fc.record({
    stream: fc.constantFrom("A", "Ü"),
    consumer: text,
    consumerSequence: count,
    deliveries: count,
    pending: count,
    receivedMillis: count,
  }),
});

test("the fast writer, the generated code and the fast reader agree on every envelope", () => {
  fc.assert(
    fc.property(typedValues, fc.array(message), ({ layout, value }, messages) => {
      const writer = new EnvelopeWriter(layout, []);
      const payload = createEncoder(layout)(value);
      for (const one of messages)
        writer.write(
          {
            ...one,
            subject: Buffer.from(one.subject),
            metadata: new OriginEncoder(one.jetstream.stream, one.jetstream.consumer).encode(one.jetstream),
          },
          payload,
          layout === "bytes" ? undefined : value,
        );
      const generated = fromBinary(ReadResponseSchema, writer.out.bytes);
      const fast = new EnvelopeReader(Buffer.from(toBinary(ReadResponseSchema, generated)), layout).messages();
      expect([skimResponse(writer.out.bytes).count, generated.messages.length]).toEqual([
        messages.length,
        messages.length,
      ]);
      for (const [i, { subject, headers, sequence, jetstream, ...time }] of messages.entries()) {
        const { body, ...envelope } = generated.messages[i];
        expect(envelope).toMatchObject({
          headers,
          sequence: BigInt(sequence),
          jetstream: { pending: BigInt(jetstream.pending) },
        });
        expect(body.case === "payload" ? body.value : unwrapValue(body.value)).toEqual(value);
        expect(fast[i]).toMatchObject({
          subject,
          sequence: BigInt(sequence),
          timestampNanos: toNanos(time),
          jetstream: { stream: jetstream.stream, consumer: jetstream.consumer },
        });
        expect(fast[i].value).toEqual(typeof layout === "string" ? value : nameFields(layout, value));
        expect(Object.values(fast[i].headers).flat().sort()).toEqual(headers.map((line) => line.value).sort());
      }
    }),
  );
});

test("a subject that is not UTF-8 still makes a valid envelope", () => {
  const writer = new EnvelopeWriter("bytes", []);
  writer.write({ subject: Buffer.of(97, 0xff), sequence: 1, seconds: 0, nanos: 0 }, Buffer.of(), undefined);
  expect(fromBinary(ReadResponseSchema, writer.out.bytes).messages[0]).toMatchObject({
    subject: "a\ufffd",
    rawSubject: Buffer.of(97, 0xff),
  });
});

test("any bytes become text and those bytes again, and UTF-8 becomes its own text", () => {
  const mixed = fc
    .array(
      fc.oneof(
        bytes,
        text.map((part) => Buffer.from(part)),
      ),
    )
    .map((parts) => Buffer.concat(parts).subarray(0, 300));
  fc.assert(fc.property(mixed, (given) => void expect(bytesOf(textOf(given))).toEqual(given)));
  fc.assert(fc.property(text, (given) => void expect(textOf(Buffer.from(`${given}\ufffd`))).toBe(`${given}\ufffd`)));
});

test("Subscribe responses start with the fields of Read's, so one writer serves both", () => {
  const shape = (schema) => schema.fields.map(({ name, number, message }) => [name, number, message?.typeName]);
  expect(shape(SubscribeResponseSchema).slice(0, ReadResponseSchema.fields.length)).toEqual(shape(ReadResponseSchema));
});

test("the SDK's publish requests are what the generated code reads", () => {
  fc.assert(
    fc.property(
      fc.array(fc.record({ subject: text, value: bytes, id: text, note: text }), { minLength: 1 }),
      (messages) => {
        const outbox = new Outbox();
        for (const { note, ...one } of messages) outbox.add({ ...one, headers: { note: [note, "again"] } });
        const { messages: read } = fromBinary(PublishStreamRequestSchema, outbox.seal().request).step.value;
        expect(
          read.map(({ subject, body, id, headers }) => [
            subject,
            body.value.toString("hex"),
            id,
            headers.map(({ value }) => value),
          ]),
        ).toEqual(
          messages.map(({ subject, value, id, note }) => [subject, value.toString("hex"), id, [note, "again"]]),
        );
      },
    ),
  );
});

const word = fc.stringMatching(/^[a-zé$._]{1,12}$/);

test("the fast reading of a publish batch gives what the generated code wrote", () => {
  const text = fc.oneof(fc.string({ unit: "grapheme" }), fc.constant("\ufffd"));
  const body = fc.oneof(
    bytes.map((value) => ({ case: "payload", value })),
    fc.integer().map((value) => ({ case: "value", value: { kind: { case: "intValue", value } } })),
  );
  const outgoing = fc.record(
    { subject: text, id: text, body, headers: fc.array(fc.record({ name: word, value: word })) },
    { requiredKeys: [] },
  );
  fc.assert(
    fc.property(fc.array(outgoing), (messages) => {
      const request = create(PublishStreamRequestSchema, { step: { case: "batch", value: { messages } } });
      const read = parseRequest(PublishStreamRequestSchema, Buffer.from(toBinary(PublishStreamRequestSchema, request)));
      expect(equals(PublishStreamRequestSchema, read, request)).toBe(true);
    }),
  );
});
