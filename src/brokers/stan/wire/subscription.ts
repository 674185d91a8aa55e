import { fromBinary } from "@bufbuild/protobuf";
import {
  AckSchema,
  DeliverySchema,
  LeaveSchema,
  Start,
  SubscribedSchema,
  SubscribeSchema,
} from "../../../../gen/stan/v1/wire_pb.js";
import type { Anchor } from "../../../model/cursor.js";
import type { Message } from "../../../model/message.js";
import { asBridgeError, BridgeError, quote } from "../../../protocol/error.js";
import { serialize } from "../../../protocol/method.js";
import { type Span, spanOf, viewOf } from "../../../protocol/span.js";
import { ignore, onAbort, Wakeup } from "../../../protocol/waiting.js";
import type { Frame } from "../../nats/wire/frame-reader.js";
import { frame, transmit } from "../../nats/wire/send.js";
import { NoCluster, type Session } from "./session.js";

/** For a subscription that never acknowledges, and wants nothing twice. */
const NEVER_SECONDS = 86_400;
const NANOS = 1_000_000_000n;
const NO_DETAILS = spanOf(new Uint8Array());

/** A message of a channel, in bytes of its own. */
export interface Stored extends Anchor {
  payload: Uint8Array;
}

export interface SubscriptionTerms {
  channel: string;
  /** A durable or a queue group that exists keeps its own place. */
  from: number | "last";
  maxInFlight: number;
  ackWaitSeconds?: number;
  durable?: string;
  queueGroup?: string;
  /** Perhaps no partition serves the channel, so the caller decides whether silence must end the session. */
  tentative?: boolean;
  onMessage(message: Stored): void;
}

export interface Subscription {
  ack(sequences: readonly number[]): void;
  /** Nothing answers an acknowledgement. This shows that NATS let them through to a server that knows the client. */
  confirm(): Promise<void>;
  /** Drops what is on its way, though the server goes on sending. */
  mute(): void;
  /** Never fails. The server has handled all earlier acknowledgements by the time that it answers. */
  close(): Promise<void>;
}

export async function subscribe(session: Session, terms: SubscriptionTerms): Promise<Subscription> {
  const { link, clientId, subjects } = session;
  const { channel, from, maxInFlight, ackWaitSeconds = NEVER_SECONDS, durable, queueGroup, onMessage } = terms;
  session.lost.throwIfAborted();
  const inbox = link.createInbox();
  const onFrame = ({ payload }: Frame): void => {
    const stored = decode(payload);
    if (stored) onMessage(stored);
    else session.end(new BridgeError("BROKER_UNAVAILABLE", `${session.label} sent a message that cannot be read.`));
  };
  const listening = link.listen(inbox, {
    onFrame,
    onError: (error) => session.end(link.translate(error, "a subscription")),
  });
  const stopListening = onAbort(session.lost, listening.close);
  const mute = (): void => {
    stopListening();
    listening.close();
  };
  const start = from === "last" ? { start: Start.LAST } : { start: Start.SEQUENCE, startSequence: BigInt(from) };
  const request = { clientId, channel, inbox, maxInFlight, ackWaitSeconds, durable, queueGroup, ...start };
  const what = `a subscription to channel ${quote(channel)}`;
  const { ackInbox, error } = await session
    .ask(subjects.subscribeSubject, serialize(SubscribeSchema, request), SubscribedSchema, what)
    .catch(async (failure) => {
      mute();
      // After silence it may yet be made, and then only the client's end would remove it.
      if (failure instanceof NoCluster && !terms.tentative) await session.close();
      throw failure;
    });
  if (error) {
    mute();
    throw await session.refusal(error, what);
  }
  session.requireOwn(ackInbox, "_");
  let denied = false;
  const stopWatching = link.onDenial((subject) => {
    denied ||= subject === ackInbox;
  });
  let closing: Promise<void> | undefined;
  const leave = async (): Promise<void> => {
    mute();
    stopWatching();
    const farewell = serialize(LeaveSchema, { clientId, channel, ackInbox });
    await session
      .ask(subjects.leaveSubject, farewell, SubscribedSchema, `the end of ${what}`)
      .then(ignore, (failure) => session.end(asBridgeError(failure)));
  };
  return {
    ack(sequences) {
      session.lost.throwIfAborted();
      const acks = sequences.map((sequence, index) => {
        const payload = serialize(AckSchema, { channel, sequence: BigInt(sequence) });
        return frame(link, { subject: ackInbox, payload, headers: [], id: "", index });
      });
      if (acks.length > 0) transmit(link, acks);
    },
    async confirm() {
      await session.ping();
      if (!denied) return;
      throw new BridgeError(
        "BROKER_DENIED",
        `NATS reports a permissions violation: publish on "_INBOX.>", where acknowledgements for channel ` +
          `${quote(channel)} go. Grant it to the NATS user.`,
      );
    },
    mute,
    close: () => (closing ??= leave()),
  };
}

/** Subscribes for one message, for as long as `wait` takes. */
export async function firstMessage(
  session: Session,
  terms: Pick<SubscriptionTerms, "channel" | "from" | "tentative">,
  signal: AbortSignal | undefined,
  wait: (arrived: (ms: number) => Promise<boolean>) => Promise<unknown>,
): Promise<Stored | undefined> {
  const arrival = new Wakeup();
  let found: Stored | undefined;
  const onMessage = (message: Stored): void => {
    found ??= message;
    arrival.notify();
  };
  const subscription = await subscribe(session, { ...terms, maxInFlight: 1, onMessage });
  try {
    await wait((ms) => arrival.until(() => found !== undefined, ms, signal));
    return found;
  } finally {
    await subscription.close();
  }
}

export function messageOf(channel: Span, { sequence, nanos, payload }: Stored): Message {
  return {
    subject: channel,
    payload: spanOf(payload),
    details: NO_DETAILS,
    sequence,
    seconds: Number(nanos / NANOS),
    nanos: Number(nanos % NANOS),
    caveat: undefined,
  };
}

function decode(bytes: Span): Stored | undefined {
  try {
    const { sequence, nanos, payload } = fromBinary(DeliverySchema, viewOf(bytes), { readUnknownFields: false });
    return sequence > 0 && nanos >= 0
      ? { sequence: Number(sequence), nanos, payload: Buffer.from(payload) }
      : undefined;
  } catch {
    return undefined;
  }
}
