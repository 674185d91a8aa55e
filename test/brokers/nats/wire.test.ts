import fc from "fast-check";
import { expect, test } from "vitest";
import { AckReader } from "../../../src/brokers/nats/wire/delivery.js";
import { FrameReader } from "../../../src/brokers/nats/wire/frame-reader.js";

const word = fc.stringMatching(/^[a-zé$._]{1,12}$/);
const bytes = fc.oneof(fc.uint8Array({ maxLength: 200 }), fc.constant(Buffer.from("\r\nMSG a 1 0\r\n\r\n")));
const message = fc.record({
  subject: word,
  reply: fc.option(word, { nil: undefined }),
  sid: fc.nat(),
  headers: fc.constantFrom("", "NATS/1.0\r\nA: b\r\n\r\n"),
  payload: bytes.map((array) => Buffer.from(array).toString("hex")),
});
const control = fc.constantFrom("PING\r\n", "PONG\r\n", "+OK\r\n", "-ERR 'No'\r\n", 'INFO {"a": "MSG b"}\r\n');

function encode(frame) {
  if (typeof frame === "string") return Buffer.from(frame);
  const { subject, reply = "", sid, headers, payload } = frame;
  const size = headers.length + payload.length / 2;
  // The server leaves two spaces where there is no reply subject.
  const line = headers
    ? `HMSG ${subject} ${sid} ${reply} ${headers.length} ${size}`
    : `MSG ${subject} ${sid} ${reply} ${size}`;
  return Buffer.concat([Buffer.from(`${line}\r\n${headers}`), Buffer.from(payload, "hex"), Buffer.from("\r\n")]);
}

test("a server's frames are read the same however the socket cuts them", () => {
  fc.assert(
    fc.property(
      fc.array(fc.oneof(message, control)),
      fc.infiniteStream(fc.integer({ min: 1, max: 300 })),
      (frames, cuts) => {
        const seen = [];
        const text = (array, encoding) => array && Buffer.from(array).toString(encoding);
        const reader = new FrameReader({
          control: (line) => seen.push(text(line)),
          message: ({ subject, reply, sid, hdr }, data) => {
            const [headers, payload] = [data.subarray(0, Math.max(0, hdr)), data.subarray(Math.max(0, hdr))];
            seen.push({
              subject: text(subject),
              reply: text(reply),
              sid,
              headers: text(headers),
              payload: text(payload, "hex"),
            });
          },
        });
        for (let rest = Buffer.concat(frames.map(encode)); rest.length > 0; ) {
          const cut = cuts.next().value;
          reader.push(rest.subarray(0, cut));
          rest = rest.subarray(cut);
        }
        expect(seen).toEqual(frames);
      },
    ),
  );
});

test.each(["MSG a\r\n", "MSG a 1 x\r\n", "MSG a b c d e f g h 1\r\n", "HMSG a 1 2\r\n"])(
  "%j ends the connection",
  (line) => {
    expect(() => new FrameReader({}).push(Buffer.from(line))).toThrow(/not of the NATS protocol/);
  },
);

test.each(["$JS.ACK.S.c.2.77.5.1700000000123456789.9", "$JS.ACK.hub.ACCOUNT.S.c.2.77.5.1700000000123456789.9.extra"])(
  "the ack subject %s gives exact numbers",
  (reply) => {
    const ack = new AckReader();
    ack.read(Buffer.from(reply));
    expect(ack).toMatchObject({
      deliveries: 2,
      sequence: 77,
      consumerSequence: 5,
      seconds: 1_700_000_000,
      nanos: 123_456_789,
      pending: 9,
    });
  },
);
