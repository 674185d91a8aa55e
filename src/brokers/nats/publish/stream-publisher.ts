import { createInbox, type Msg, type NatsError, type Subscription } from "nats";
import type { Sink } from "../../../../gen/natsbridge/v1/publish_pb.js";
import type { Call } from "../../../model/call.js";
import { textOf } from "../../../model/message.js";
import { interrupted, type Outgoing, type Publisher, type Receipt } from "../../../model/publisher.js";
import { asBridgeError, BridgeError, blame, quote } from "../../../protocol/error.js";
import { ignore, onAbort, Wakeup } from "../../../protocol/waiting.js";
import { createMatcher } from "../../../subjects/filter.js";
import { type ApiFailure, type JetStreamApi, refusal } from "../api.js";
import { ensureStream, notInStream, type StreamView } from "../stream.js";
import { asDelivery, digits } from "../wire/delivery.js";
import { ANSWER_TIMEOUT_MS, denied } from "../wire/link.js";
import { frame, transmit } from "../wire/send.js";

/** Stays below the inbound queue of a stream, past which the server drops messages. */
const MAX_UNACKNOWLEDGED = 4096;
const MAX_REMEMBERED_SUBJECTS = 10_000;
const MESSAGE_TOO_LARGE = 10054;

interface OpenBatch {
  /** The number in the reply subject of its first message. */
  base: number;
  messages: readonly Outgoing[];
  waiting: number;
  receipt: Receipt;
  resolve(receipt: Receipt): void;
  reject(error: BridgeError): void;
}

/** Publishes to JetStream with one inbox for all acknowledgements, which is far cheaper than a request each. */
export class StreamPublisher implements Publisher {
  private readonly inbox = createInbox();
  private readonly subscription: Subscription;
  private readonly listeners: Array<() => void>;
  private readonly progress = new Wakeup();
  private readonly watchdog = setInterval(() => this.checkProgress(), ANSWER_TIMEOUT_MS);
  private readonly knownSubjects = new Set<string>();
  private readonly open: OpenBatch[] = [];
  private takes: (subject: string) => boolean = () => false;
  private sent = 0;
  private answered = 0;
  private sentAtLastCheck = 0;
  private answeredAtLastCheck = 0;
  private failure: BridgeError | undefined;

  constructor(
    private readonly api: JetStreamApi,
    private readonly sink: Sink,
    private readonly call: Call,
    release: () => void,
  ) {
    const { link } = api;
    this.subscription = link.nc.subscribe(`${this.inbox}.*`, { callback: this.receive });
    this.listeners = [
      onAbort(link.lost, () => this.fail(link.lost.reason)),
      link.onDenial((subject) => this.deny(subject)),
      release,
    ];
  }

  /** Fails at once for a named stream that is missing and cannot be created. */
  async start(): Promise<void> {
    if (this.sink.stream) await this.lookUp([]);
  }

  async send(messages: readonly Outgoing[]): Promise<{ confirmed: Promise<Receipt> }> {
    const { link } = this.api;
    const framed = messages.map((message) => frame(link, message));
    for (const message of messages) if (!this.knownSubjects.has(message.subject)) await this.admit(message);
    if (this.failure) throw this.failure;
    const receipt = { published: messages.length, duplicates: 0, lastSequence: 0 };
    if (messages.length === 0) return { confirmed: Promise.resolve(receipt) };
    const confirmed = new Promise<Receipt>((resolve, reject) => {
      this.open.push({ base: this.sent, messages, waiting: messages.length, receipt, resolve, reject });
    });
    confirmed.catch(ignore);
    const hasRoom = (): boolean => this.sent - this.answered <= MAX_UNACKNOWLEDGED / 2 || this.failure !== undefined;
    for (let next = 0; next < framed.length; ) {
      if (this.sent - this.answered >= MAX_UNACKNOWLEDGED)
        await this.progress.until(hasRoom, Infinity, this.call.signal);
      if (this.failure) break;
      const part = framed.slice(next, next + MAX_UNACKNOWLEDGED - (this.sent - this.answered));
      transmit(link, part, { inbox: this.inbox, first: this.sent });
      this.sent += part.length;
      next += part.length;
    }
    return { confirmed };
  }

  close(): void {
    clearInterval(this.watchdog);
    this.subscription.unsubscribe();
    for (const stopListening of this.listeners) stopListening();
    this.fail(interrupted());
  }

  /** The check comes first because another stream, or a plain subscriber, might take a stray subject. */
  private async admit({ subject, index }: Outgoing): Promise<void> {
    if (!this.takes(subject)) {
      const view = await this.lookUp([subject]).catch((error) => Promise.reject(blame(error, { messageIndex: index })));
      if (!this.takes(subject)) throw blame(notInStream(view, subject), { messageIndex: index });
    }
    if (this.knownSubjects.size >= MAX_REMEMBERED_SUBJECTS) this.knownSubjects.clear();
    this.knownSubjects.add(subject);
  }

  private async lookUp(subjects: string[]): Promise<StreamView> {
    const { stream, streamSetup } = this.sink;
    const view = await ensureStream(this.api, { name: stream, subjects, setup: streamSetup }, this.call.access);
    this.takes = createMatcher(view.subjects);
    return view;
  }

  private readonly receive = (error: NatsError | null, msg: Msg): void => {
    if (error) {
      this.fail(this.api.link.translate(error, "a publish"));
      return;
    }
    const { _msg, _rdata: ack } = asDelivery(msg);
    const number = digits(_msg.subject, this.inbox.length + 1, _msg.subject.length);
    const batch = this.open.find(({ base, messages }) => number >= base && number < base + messages.length);
    // A plain subscriber to the subject may reply too; only the stream's answer counts.
    const isStatus = _msg.hdr > 0 && ack.length === _msg.hdr;
    const stored = startsWith(ack, STORED);
    if (!batch || (!isStatus && !stored && !startsWith(ack, REFUSED))) return;
    const index = number - batch.base;
    // The usual answer ends with the sequence's last digit and a brace, and needs no parsing.
    const plain = stored && ack[ack.length - 2] <= 57 && index < batch.messages.length - 1;
    if (!plain && !this.readAnswer(batch, index, isStatus ? undefined : ack)) return;
    if (this.sent - ++this.answered === MAX_UNACKNOWLEDGED / 2) this.progress.notify();
    if (--batch.waiting > 0) return;
    this.open.splice(this.open.indexOf(batch), 1);
    batch.resolve(batch.receipt);
  };

  /** Returns whether the message was stored. */
  private readAnswer(batch: OpenBatch, index: number, ack: Uint8Array | undefined): boolean {
    const { subject, index: messageIndex } = batch.messages[index];
    try {
      // Nobody listens on the subject while the stream has no leader, or once it is deleted.
      if (!ack) throw this.api.link.silence(`a publish to ${quote(subject)}`);
      const answer = JSON.parse(textOf(ack)) as { seq: number; duplicate?: boolean; error?: ApiFailure };
      if (answer.error?.err_code === MESSAGE_TOO_LARGE) {
        throw new BridgeError(
          "PAYLOAD_TOO_LARGE",
          `The message for ${quote(subject)} is above the stream's max_msg_size. Raise it.`,
        );
      }
      if (answer.error) throw refusal(answer.error, `store a message for ${quote(subject)}`);
      if (answer.duplicate) batch.receipt.duplicates++;
      if (index === batch.messages.length - 1) batch.receipt.lastSequence = answer.seq;
      return true;
    } catch (error) {
      this.fail(asBridgeError(error), { batch, messageIndex });
      return false;
    }
  }

  private deny(subject: string): void {
    for (const batch of this.open) {
      const culprit = batch.messages.find((message) => message.subject === subject);
      if (!culprit) continue;
      this.fail(denied("publish", subject), { batch, messageIndex: culprit.index });
      return;
    }
  }

  private checkProgress(): void {
    const stuck = this.answered === this.answeredAtLastCheck && this.sentAtLastCheck > this.answered;
    if (stuck) this.fail(this.api.link.silence("a publish"));
    this.sentAtLastCheck = this.sent;
    this.answeredAtLastCheck = this.answered;
  }

  /** With a culprit, earlier batches are left to be confirmed, so that the client learns how far it got. */
  private fail(error: BridgeError, culprit?: { batch: OpenBatch; messageIndex: number }): void {
    this.failure ??= error;
    for (const batch of this.open.splice(culprit ? this.open.indexOf(culprit.batch) : 0)) {
      batch.reject(batch === culprit?.batch ? blame(error, { messageIndex: culprit.messageIndex }) : error);
    }
    this.progress.notify();
  }
}

const [STORED, REFUSED] = ['{"stream"', '{"error"'].map((text) => Buffer.from(text));

function startsWith(bytes: Uint8Array, prefix: Uint8Array): boolean {
  for (let i = 0; i < prefix.length; i++) if (bytes[i] !== prefix[i]) return false;
  return true;
}
