import type { Msg, NatsConnection } from "nats";
import { spanOf } from "../../../protocol/span.js";
import type { Frame } from "./frame-reader.js";
import type { FrameTransport } from "./transport.js";

/** What lies behind a connection's public methods. That this file uses it is why package.json pins the version. */
interface Internals {
  protocol: { transport: FrameTransport; flushPending(): void; lastError?: Error };
}

export function listenersOf(nc: NatsConnection): FrameTransport["listeners"] {
  return (nc as unknown as Internals).protocol.transport.listeners;
}

/** The server's latest error that was not about a right, such as too many subscriptions. */
export function lastComplaint(nc: NatsConnection): string | undefined {
  return (nc as unknown as Internals).protocol.lastError?.message;
}

/** Sends whole frames, in order with the connection's other traffic. Their subjects must have been validated. */
export function writeFrames(nc: NatsConnection, frames: Uint8Array): void {
  if (nc.isClosed()) throw new Error("The connection is closed");
  const { protocol } = nc as unknown as Internals;
  protocol.flushPending();
  if (frames.length > 0) protocol.transport.send(frames);
}

/** A reply as it arrived. The library's getters throw on header names that the server accepts. */
export function contentOf(msg: Msg): Pick<Frame, "headers" | "payload"> {
  const { _msg, _rdata: bytes } = msg as unknown as { _msg: { hdr: number }; _rdata: Uint8Array };
  const border = Math.max(0, _msg.hdr);
  return { headers: spanOf(bytes, 0, border), payload: spanOf(bytes, border) };
}
