import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { expect, test } from "vitest";
import { EnvelopePart, EnvelopeSchema } from "../../gen/natsbridge/v1/envelope_pb.js";
import { DecodingSchema, MalformedMode, ReadResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";
import { OriginEncoder } from "../../src/brokers/nats/wire/origin.js";
import { EnvelopeReader, skimResponse } from "../../src/client/envelope-reader.js";
import { formatLayout } from "../../src/codec/layout.js";
import { createEncoder, nameFields } from "../../src/codec/payload.js";
import { unwrapValue } from "../../src/codec/value.js";
import { Envelopes } from "../../src/model/envelopes.js";
import { assemble } from "../../src/model/message.js";
import { toNanos } from "../../src/parsing/time.js";
import { Framer } from "../../src/server/read/framer.js";
import { keepByteOrderMarks } from "../../src/server/text-encoding.js";
import { bytes, text, typedValues } from "../support/arbitraries.js";

keepByteOrderMarks();

const count = fc.maxSafeNat();
const header = fc.record({
  name: fc.oneof(text, fc.constantFrom("a", "__proto__", "toString")),
  value: fc.oneof(text, fc.constantFrom("a", "b")),
});
const message = fc.record({
  subject: fc.oneof(fc.string(), text),
  headers: fc.array(header),
  stamp: fc.record({ sequence: count.map((n) => n || 1), seconds: fc.nat(2 ** 33), nanos: fc.nat(999_999_999) }),
  jetstream: fc.record({
    stream: fc.constantFrom("A", "Ü"),
    consumer: text,
    consumerSequence: count,
    deliveries: count,
    pending: count,
    receivedMillis: count,
  }),
});
const PARTS = ["SUBJECT", "TIMESTAMP", "BODY", "HEADERS", "JETSTREAM", "AMQP"].map((name) => EnvelopePart[name]);
const withBigints = (numbers) =>
  Object.fromEntries(Object.entries(numbers).map(([name, n]) => [name, typeof n === "number" ? BigInt(n) : n]));
const canonical = (envelope) => Buffer.from(toBinary(EnvelopeSchema, create(EnvelopeSchema, envelope))).toString("hex");

/** The responses that a reader gets for these messages. */
async function respond(parts, decoding, maxBatchMessages = Infinity) {
  const messages = new Envelopes();
  for (const [i, one] of parts.entries()) messages.append(assemble(one), i + 1);
  const cursor = (next) => ({ kind: "queue", id: "0".repeat(32), next, replica: "" });
  const batch = { messages, end: cursor(parts.length + 1), losses: {}, cursorAfter: (i) => cursor(i + 2) };
  const framer = new Framer({
    decoding: create(DecodingSchema, decoding),
    ownPart: EnvelopePart.JETSTREAM,
    metrics: { countRead: () => undefined },
    maxBatchMessages,
    limit: Infinity,
  });
  const responses = [];
  for await (const response of framer.frames([batch])) responses.push(Buffer.from(response));
  return responses;
}

function partsOf({ subject, jetstream, ...rest }, payload) {
  const metadata = new OriginEncoder(jetstream.stream, jetstream.consumer).encode(jetstream);
  return { ...rest, subject: Buffer.from(subject), payload, metadata };
}

const envelopesIn = (responses) => responses.flatMap((response) => fromBinary(ReadResponseSchema, response).messages);
const codecOf = (layout) => ({ layout: { case: "text", value: formatLayout(layout) } });

test("envelopes are what the generated encoder makes, with any parts left out and however they are cut", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(message, bytes), { size: "medium", maxLength: 40 }),
      fc.oneof(fc.constant([]), fc.subarray(PARTS)),
      fc.integer({ min: 1, max: 50 }),
      async (messages, omit, batchSize) => {
        const parts = messages.map(([one, payload]) => partsOf(one, payload));
        const unless = (part, field) => (omit.includes(part) ? undefined : field);
        const expected = messages.map(([{ subject, headers, stamp, jetstream }, value]) => ({
          subject: unless(EnvelopePart.SUBJECT, subject),
          timestamp: unless(EnvelopePart.TIMESTAMP, { seconds: BigInt(stamp.seconds), nanos: stamp.nanos }),
          sequence: BigInt(stamp.sequence),
          body: unless(EnvelopePart.BODY, { case: "payload", value }),
          headers: unless(EnvelopePart.HEADERS, headers),
          jetstream: unless(EnvelopePart.JETSTREAM, withBigints(jetstream)),
        }));
        expect(envelopesIn(await respond(parts, { omit }, batchSize)).map(canonical)).toEqual(expected.map(canonical));
      },
    ),
  ));

test("the SDK reads any codec's envelopes as the generated code does, in the bridge's order of fields and in its", () =>
  fc.assert(
    fc.asyncProperty(typedValues, fc.array(message), async ({ layout, value }, messages) => {
      const parts = messages.map((one) => partsOf(one, createEncoder(layout)(value)));
      const [response] = await respond(parts, { codec: codecOf(layout) });
      const generated = fromBinary(ReadResponseSchema, response);
      expect([skimResponse(response).count, generated.messages.length]).toEqual([messages.length, messages.length]);
      for (const { body } of generated.messages)
        expect(body.case === "payload" ? body.value : unwrapValue(body.value)).toEqual(value);
      const expected = messages.map(({ subject, headers, stamp, jetstream }) => {
        const valuesOf = (wanted) => headers.filter(({ name }) => name === wanted).map((line) => line.value);
        return {
          subject,
          value: typeof layout === "string" ? value : nameFields(layout, value),
          headers: Object.fromEntries(headers.map(({ name }) => [name, valuesOf(name)])),
          sequence: BigInt(stamp.sequence),
          timestampNanos: toNanos(stamp),
          jetstream: withBigints(jetstream),
        };
      });
      for (const encoded of [response, Buffer.from(toBinary(ReadResponseSchema, generated))])
        expect(new EnvelopeReader(encoded, layout).messages()).toEqual(expected);
    }),
  ));

test("a payload that fails halfway through its record leaves its neighbours whole", () =>
  fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(message, fc.boolean())), fc.boolean(), async (messages, keep) => {
      const payloadOf = (sound) => Buffer.of(0, 0, 0, 7, 97, sound ? 98 : 0xff);
      const parts = messages.map(([one, sound]) => partsOf(one, payloadOf(sound)));
      const malformed = keep ? MalformedMode.KEEP : MalformedMode.DROP;
      const found = envelopesIn(await respond(parts, { codec: codecOf("a int, b string"), malformed }));
      expect(found.map(({ subject, body, error }) => [subject, error ? body.value : unwrapValue(body.value)])).toEqual(
        messages
          .filter(([, sound]) => sound || keep)
          .map(([{ subject }, sound]) => [subject, sound ? [7, "ab"] : payloadOf(false)]),
      );
    }),
  ));

test("a caveat stays with its own message, among any neighbours and however they are cut", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(message, fc.constantFrom(undefined, "marker", "defect", "text"))),
      fc.constantFrom("bytes", "int"),
      fc.integer({ min: 1, max: 5 }),
      async (messages, layout, batchSize) => {
        const parts = messages.map(([one, kind]) => ({
          ...partsOf(one, kind === "marker" ? Buffer.of() : Buffer.of(0, 0, 0, 7)),
          caveat: kind && { kind, cause: `it is a ${kind}` },
        }));
        const decoding = { codec: codecOf(layout), malformed: MalformedMode.KEEP, keepMarkers: true };
        const found = envelopesIn(await respond(parts, decoding, batchSize));
        const refused = (kind) => kind === "defect" || (kind === "text" && layout === "int");
        expect(
          found.map(({ subject, marker, error }) => [subject, marker, /it is a (\w+)\.$/.exec(error)?.[1]]),
        ).toEqual(
          messages.map(([{ subject }, kind]) => [subject, kind === "marker", refused(kind) ? kind : undefined]),
        );
      },
    ),
  ));

test("a subject that is not UTF-8 still makes a valid envelope", async () => {
  const subject = Buffer.of(97, 0xff);
  expect(envelopesIn(await respond([{ subject, payload: Buffer.of() }], {}))).toMatchObject([
    { subject: "a\ufffd", rawSubject: subject },
  ]);
});
