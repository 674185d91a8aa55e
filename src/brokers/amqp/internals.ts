import type { Connection, Receiver } from "rhea";

// What lies behind rhea's public methods. That this file uses it is why package.json pins the version.

interface Transfer {
  performative: { aborted?: boolean; more?: boolean };
  payload?: Buffer;
}

interface ReceiverInternals {
  credit: number;
  delivery_count: number | undefined;
  issue_flow: boolean;
  connection: { _register(): void };
  session: {
    incoming: { window: number; on_transfer(frame: Transfer, receiver: unknown): void };
    _write_flow(link?: unknown): void;
  };
}

function inside(receiver: Receiver): ReceiverInternals {
  return receiver as unknown as ReceiverInternals;
}

export function sessionCount(connection: Connection): number {
  return Object.keys((connection as unknown as { local_channel_map: object }).local_channel_map).length;
}

/** rhea leaves the bytes that follow a SASL outcome unread until more come, and a peer that has opened sends no more. */
export function readLeftover(connection: Connection): void {
  const inner = connection as unknown as { previous_input?: Buffer | null; input(bytes: Buffer): void };
  if (inner.previous_input) inner.input(Buffer.alloc(0));
}

/** The credit that the peer has not used, and the deliveries that the session still has room for. */
export function allowanceOf(receiver: Receiver): { credit: number; window: number } {
  const { credit, session } = inside(receiver);
  return { credit, window: session.incoming.window };
}

/** rhea takes an aborted transfer for a whole message. The function returned says whether the one now at hand was. */
export function watchTransfers(receiver: Receiver): () => boolean {
  const { incoming } = inside(receiver).session;
  const take = incoming.on_transfer.bind(incoming);
  let aborted = false;
  incoming.on_transfer = (frame, link) => {
    aborted = Boolean(frame.performative.aborted);
    if (aborted) frame.performative.more = false;
    frame.payload ??= Buffer.alloc(0);
    // Messages were on their way when their credit was withdrawn, which rhea would print a complaint about.
    if (!frame.performative.more) inside(receiver).credit ||= 1;
    take(frame, link);
  };
  return () => aborted;
}

/** Has every flow state its credit outright, with no delivery count, and tells `onSent` of each. */
export function sendPlainFlows(receiver: Receiver, onSent: () => void): void {
  Object.defineProperty(receiver, "delivery_count", { get: () => undefined, set: () => undefined });
  const { session } = inside(receiver);
  const write = session._write_flow.bind(session);
  session._write_flow = (link) => {
    write(link);
    if (link) onSent();
  };
}

/** Sends a flow with this credit, which may be less than before. */
export function setCredit(receiver: Receiver, credit: number): void {
  Object.assign(receiver, { credit, issue_flow: true });
  inside(receiver).connection._register();
}
