import { fromBinary } from "@bufbuild/protobuf";
import fc from "fast-check";
import { Kind, MsgHdrsImpl, Parser } from "nats/lib/nats-base-client/internal_mod.js";
import { expect, test } from "vitest";
import { EnvelopeSchema } from "../../../gen/natsbridge/v1/envelope_pb.js";
import { AckReader } from "../../../src/brokers/nats/wire/delivery.js";
import { FrameReader } from "../../../src/brokers/nats/wire/frame-reader.js";
import { parseHeaders, writeHeaders } from "../../../src/brokers/nats/wire/headers.js";
import { writeHeader } from "../../../src/model/message.js";
import { ByteWriter } from "../../../src/protocol/byte-writer.js";
import { spanOf, viewOf } from "../../../src/protocol/span.js";

const word = fc.stringMatching(/^[a-zé$._!]{1,40}$/);
const bytes = fc.oneof(
  fc.uint8Array({ maxLength: 400, size: "max" }),
  fc.constant(Buffer.from("\r\nMSG a 1 0\r\n\r\n")),
);
const message = fc.record({
  subject: word,
  reply: fc.oneof(word, fc.constant("")),
  sid: fc.nat(),
  headers: fc.constantFrom("", "NATS/1.0\r\nA: b\r\n\r\n"),
  payload: bytes,
});
const control = fc.constantFrom("PING\r\n", "PONG\r\n", "+OK\r\n", "-ERR 'No'\r\n", 'INFO {"a": "MSG b"}\r\n');
const hex = (array = []) => Buffer.from(array).toString("hex");
/** In the middle of other bytes, as in a socket's buffer. */
const amid = (part) => spanOf(Buffer.concat([Buffer.from("9:\r"), part, Buffer.from("\n9:9")]), 3, 3 + part.length);

function encode(frame) {
  if (typeof frame === "string") return Buffer.from(frame);
  const { subject, reply, sid, headers, payload } = frame;
  const size = headers.length + payload.length;
  // The server leaves two spaces where there is no reply subject.
  const line = headers
    ? `HMSG ${subject} ${sid} ${reply} ${headers.length} ${size}`
    : `MSG ${subject} ${sid} ${reply} ${size}`;
  return Buffer.concat([Buffer.from(`${line}\r\n${headers}`), payload, Buffer.from("\r\n")]);
}

function libraryParser(seen) {
  return new Parser({
    push({ kind, msg, data }) {
      if (kind !== Kind.MSG) return seen.push([kind, hex(data)]);
      const border = Math.max(0, msg.hdr);
      seen.push([msg.sid, ...[msg.subject, msg.reply, data.subarray(0, border), data.subarray(border)].map(hex)]);
    },
  });
}

test("frames are read as the library reads them, however the socket cuts them and reuses its buffer", () => {
  fc.assert(
    fc.property(
      fc.array(fc.oneof(message, control)),
      fc.infiniteStream(fc.oneof(fc.integer({ min: 1, max: 9 }), fc.integer({ min: 1, max: 2000 }))),
      (frames, cuts) => {
        const [sent, expected, seen] = [Buffer.concat(frames.map(encode)), [], []];
        libraryParser(expected).parse(sent);
        const library = libraryParser(seen);
        const reader = new FrameReader({
          other: (frame) => library.parse(Buffer.from(frame)),
          message: ({ sid, subject, reply, headers, payload }) =>
            sid % 3 > 0 && seen.push([sid, ...[subject, reply, headers, payload].map((span) => hex(viewOf(span)))]) > 0,
        });
        const socket = Buffer.alloc(2000);
        for (let at = 0; at < sent.length; ) {
          const length = sent.copy(socket, 0, at, at + cuts.next().value);
          reader.push(socket.subarray(0, length));
          socket.fill("\n");
          at += length;
        }
        expect([seen, seen.length]).toEqual([expected, frames.length]);
      },
    ),
    { numRuns: 500 },
  );
});

test.each(["MSG a\r\n", "MSG a 1 x\r\n", "MSG a b c d e f g h 1\r\n", "HMSG a 1 2\r\n", "HMSG a 1 3 2\r\nab\r\n"])(
  "%j ends the connection",
  (line) => {
    expect(() => new FrameReader({}).push(Buffer.from(line))).toThrow(/not of the NATS protocol/);
  },
);

test("a line without an end is not kept for ever", () => {
  const reader = new FrameReader({});
  expect(() => {
    for (let i = 0; i < 20; i++) reader.push(Buffer.alloc(65_536, "I"));
  }).toThrow(/not of the NATS protocol/);
});

test("an ack subject of either form gives exact numbers", () => {
  const count = fc.maxSafeNat();
  const delivery = fc.tuple(count, count, count, fc.bigInt({ min: 0n, max: 2n ** 63n - 1n }), count);
  const forms = fc.constantFrom(["S.c", ""], ["hub.ACCOUNT.S.c", ""], ["_.ACCOUNT.S1.2", ".extra"]);
  fc.assert(
    fc.property(forms, fc.array(delivery), ([names, more], deliveries) => {
      const ack = new AckReader();
      for (const numbers of deliveries) {
        ack.read({ reply: amid(Buffer.from(`$JS.ACK.${names}.${numbers.join(".")}${more}`)) });
        const time = BigInt(ack.seconds) * 10n ** 9n + BigInt(ack.nanos);
        expect([ack.deliveries, ack.sequence, ack.consumerSequence, time, ack.pending]).toEqual(numbers);
      }
    }),
  );
});

function written(write) {
  const out = new ByteWriter(0);
  write(out);
  return out.view;
}

test("headers are written as the library reads them", () => {
  const line = fc.tuple(fc.stringMatching(/^[\w-]{1,20}$/), fc.stringMatching(/^([!-~é]([ -~é]{0,200}[!-~])?)?$/));
  fc.assert(
    fc.property(fc.array(line, { minLength: 1 }), (lines) => {
      const block = Buffer.from(`NATS/1.0\r\n${lines.map(([name, value]) => `${name}: ${value}\r\n`).join("")}\r\n`);
      const library = MsgHdrsImpl.decode(block);
      const { headers } = fromBinary(
        EnvelopeSchema,
        written((out) => writeHeaders(out, amid(block))),
      );
      expect(headers.length).toBe(lines.length);
      for (const name of library.keys())
        expect(headers.filter((one) => one.name === name).map(({ value }) => value)).toEqual(library.values(name));
    }),
  );
});

test("any bytes give the same headers in place as by way of text", () => {
  const piece = fc.constantFrom("\r\n", "\r\n", "\r", "\n", ":", ": ", " ", "\t", "a", "name", "x".repeat(130), "\0");
  const pieces = fc.oneof(
    fc.array(piece, { size: "medium" }),
    fc.array(fc.oneof(piece, fc.constantFrom("\xc3", "\xa9"))),
  );
  fc.assert(
    fc.property(pieces, (parts) => {
      const block = amid(Buffer.from(parts.join(""), "latin1"));
      const slowly = written((out) => {
        for (const line of parseHeaders(block)) writeHeader(out, line);
      });
      expect(hex(written((out) => writeHeaders(out, block)))).toBe(hex(slowly));
    }),
    { numRuns: 1000 },
  );
});
