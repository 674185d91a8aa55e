import type { NatsConnection } from "nats";
import { type FrameLine, FrameReader } from "./frame-reader.js";

/** What lies behind a connection's public methods. That this file uses it is why package.json pins the version. */
interface Internals {
  protocol: {
    parser: { state: number; parse(chunk: Uint8Array): void };
    processMsg(line: FrameLine, data: Uint8Array): void;
    sendCommand(frames: Uint8Array): void;
    lastError?: Error;
  };
}

const BETWEEN_FRAMES = 0;

/** Puts a FrameReader in front of the library's parser, which keeps every line but messages. */
export function readFramesFast(nc: NatsConnection): void {
  const { protocol } = nc as unknown as Internals;
  const { parser } = protocol;
  const parse = parser.parse.bind(parser);
  const reader = new FrameReader({ message: (line, data) => protocol.processMsg(line, data), control: parse });
  parser.parse = (chunk) => (parser.state === BETWEEN_FRAMES ? reader.push(chunk) : parse(chunk));
}

/** The server's latest error that was not about a right, such as too many subscriptions. */
export function lastComplaint(nc: NatsConnection): string | undefined {
  return (nc as unknown as Internals).protocol.lastError?.message;
}

/** Sends whole frames, in order with the connection's other traffic. Their subjects must have been validated. */
export function writeFrames(nc: NatsConnection, frames: Uint8Array): void {
  if (nc.isClosed()) throw new Error("The connection is closed");
  if (frames.length > 0) (nc as unknown as Internals).protocol.sendCommand(frames);
}
