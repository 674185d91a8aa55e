import { create, equals, fromBinary, toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { PublishStreamRequestSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { ReadResponseSchema, SubscribeResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";
import { Outbox } from "../../src/client/outbox.js";
import { bytesOf, textOf } from "../../src/protocol/exact-text.js";
import { parseRequest } from "../../src/server/request.js";
import { keepByteOrderMarks } from "../../src/server/text-encoding.js";
import { bytes, text } from "../support/arbitraries.js";

keepByteOrderMarks();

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

test("Subscribe responses have the fields of Read's, so one writer serves both", () => {
  const shape = (schema) => schema.fields.map(({ name, number, message }) => [name, number, message?.typeName]);
  expect(shape(SubscribeResponseSchema)).toEqual(expect.arrayContaining(shape(ReadResponseSchema)));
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
