import { fromBinary } from "@bufbuild/protobuf";
import { ConfirmationSchema } from "../../../../gen/stan/v1/wire_pb.js";
import type { Lease } from "../../../connection/pool.js";
import { interrupted, type Outgoing, type Publisher, type Receipt } from "../../../model/publisher.js";
import { BridgeError, blame, quote } from "../../../protocol/error.js";
import { lengthOf, viewOf } from "../../../protocol/span.js";
import { onAbort, Wakeup } from "../../../protocol/waiting.js";
import type { Frame } from "../../nats/wire/frame-reader.js";
import { ANSWER_TIMEOUT_MS } from "../../nats/wire/link.js";
import { denied } from "../../nats/wire/rights.js";
import { type Framed, frame, transmit } from "../../nats/wire/send.js";
import { checkChannel } from "../names.js";
import { type Carrier, createCarrier } from "../wire/publication.js";
import type { Session } from "../wire/session.js";

/** The server drops what it cannot keep up with, so only this much is sent ahead of its answers. */
const WINDOW = { messages: 4096, bytes: 4 * 1024 * 1024 };
const MAX_REMEMBERED_CHANNELS = 4096;

/** Publishes to the sink's channel or, without one, to the channel that each message's subject names. */
export class ChannelPublisher implements Publisher {
  private readonly session: Session;
  private readonly inbox: string;
  private readonly progress = new Wakeup();
  /** By the number in its reply subject, and so from the oldest. */
  private readonly unanswered = new Map<number, Framed>();
  private readonly cleanUps: Array<() => void>;
  private readonly carriers = new Map<string, Carrier>();
  private bytes = 0;
  private sent = 0;
  private failure: Promise<BridgeError> | undefined;

  constructor(
    { link: session, release }: Lease<Session>,
    private readonly channel: string,
  ) {
    const { link } = session;
    this.session = session;
    this.inbox = link.createInbox();
    this.cleanUps = [
      release,
      link.listen(`${this.inbox}.*`, {
        onFrame: (reply) => this.answer(reply),
        onError: (error) => this.fail(link.translate(error, "a publish")),
      }).close,
      link.onDenial((subject) => {
        const culprit = [...this.unanswered.values()].find(({ message }) => message.subject === subject);
        if (culprit) this.fail(blame(denied("publish", subject), { messageIndex: culprit.message.index }));
      }),
      onAbort(session.lost, () => this.fail(session.lost.reason)),
    ];
  }

  send(batch: readonly Outgoing[]): Promise<{ confirmed: Promise<Receipt> }> {
    return this.prepare(batch)();
  }

  /** Checks a batch, and returns what sends it. */
  prepare(batch: readonly Outgoing[]): () => Promise<{ confirmed: Promise<Receipt> }> {
    const frames = batch.map((message) => {
      try {
        return this.encode(message);
      } catch (error) {
        throw blame(error, { messageIndex: message.index });
      }
    });
    return async () => {
      await this.transmit(frames);
      const end = this.sent;
      const answered = this.wait(() => (this.unanswered.keys().next().value ?? end) >= end);
      return { confirmed: answered.then(() => ({ published: batch.length, duplicates: 0, lastSequence: 0 })) };
    };
  }

  close(): void {
    this.fail(interrupted());
    for (const cleanUp of this.cleanUps.splice(0)) cleanUp();
  }

  private encode({ subject, payload, headers, id, index }: Outgoing): Framed {
    const { session } = this;
    const channel = this.channel || subject;
    if (subject && subject !== channel) {
      throw new BridgeError(
        "INVALID_SUBJECT",
        `The message has subject ${quote(subject)}, but the sink is channel ${quote(channel)}. Leave one of them out.`,
      );
    }
    if (id || headers.length > 0) {
      const what = id ? "an id" : `header ${quote(headers[0].name)}`;
      const remedy = id ? "Leave it out, or in Spark set idColumn to none" : "Leave it out, or put it in the payload";
      throw new BridgeError(
        "INVALID_HEADER",
        `The message has ${what}, but NATS Streaming has neither headers nor ids. ${remedy}.`,
      );
    }
    const carrier = this.carrierFor(channel)(payload);
    // A delivery has less around its payload than this has, so what fits now can be read later.
    const most = session.link.maxPayload - (carrier.payload.length - payload.length);
    if (payload.length > most && !session.lost.aborted) {
      throw new BridgeError(
        "PAYLOAD_TOO_LARGE",
        `The message for channel ${quote(channel)} has ${payload.length} bytes, and the server's max_payload leaves ` +
          `room for ${most}. Raise max_payload, or compress or split the message.`,
      );
    }
    return frame(session.link, { subject: carrier.subject, payload: carrier.payload, headers, id, index });
  }

  private carrierFor(channel: string): Carrier {
    let carrier = this.carriers.get(channel);
    if (!carrier) {
      checkChannel(this.session.clusterId, channel);
      if (this.carriers.size >= MAX_REMEMBERED_CHANNELS) this.carriers.clear();
      carrier = createCarrier(this.session, channel);
      this.carriers.set(channel, carrier);
    }
    return carrier;
  }

  private async transmit(frames: readonly Framed[]): Promise<void> {
    const hasRoom = (): boolean => this.unanswered.size < WINDOW.messages && this.bytes < WINDOW.bytes;
    for (let next = 0; next < frames.length; ) {
      await this.wait(hasRoom);
      if (this.failure) throw await this.failure;
      const [start, first] = [next, this.sent];
      for (; next < frames.length && hasRoom(); next++) {
        this.unanswered.set(this.sent++, frames[next]);
        this.bytes += frames[next].size;
      }
      transmit(this.session.link, frames.slice(start, next), { inbox: this.inbox, first });
    }
  }

  /** Gives up only once the server has answered nothing for a while. */
  private async wait(condition: () => boolean): Promise<void> {
    while (!condition()) {
      if (this.failure) throw await this.failure;
      if (!(await this.progress.wait(2 * ANSWER_TIMEOUT_MS))) this.fail(this.session.silence("a publish"));
    }
  }

  private answer({ subject, headers, payload }: Frame): void {
    const number = Number(Buffer.from(viewOf(subject).subarray(Buffer.byteLength(this.inbox) + 1)).toString());
    const sent = this.unanswered.get(number);
    if (!sent || this.failure) return;
    // Only NATS itself answers with headers, to say that nobody listens.
    const error = lengthOf(headers) > 0 ? undefined : errorIn(viewOf(payload));
    if (error === undefined) this.fail(this.session.absence());
    else if (error) {
      const refusal = this.session.refusal(error, "a message");
      this.fail(refusal.then((cause) => blame(cause, { messageIndex: sent.message.index })));
    } else {
      this.unanswered.delete(number);
      this.bytes -= sent.size;
      this.progress.notify();
    }
  }

  private fail(error: BridgeError | Promise<BridgeError>): void {
    this.failure ??= Promise.resolve(error);
    this.progress.notify();
  }
}

/** Undefined for what is no confirmation at all. */
function errorIn(reply: Uint8Array): string | undefined {
  try {
    return reply.length > 0 ? fromBinary(ConfirmationSchema, reply).error : undefined;
  } catch {
    return undefined;
  }
}
