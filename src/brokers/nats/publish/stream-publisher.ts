import type { Sink } from "../../../../gen/natsbridge/v1/publish_pb.js";
import type { Call } from "../../../model/call.js";
import { interrupted, type Outgoing, type Publisher, type Receipt } from "../../../model/publisher.js";
import { asBridgeError, type BridgeError, blame } from "../../../protocol/error.js";
import { digits } from "../../../protocol/span.js";
import { ignore, onAbort, pause, Wakeup } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { Frame } from "../wire/frame-reader.js";
import { ANSWER_TIMEOUT_MS, type Listening } from "../wire/link.js";
import { denied } from "../wire/rights.js";
import { type Framed, frame, transmit } from "../wire/send.js";
import type { Destination, Refused, Stored } from "./destination.js";
import { Destinations } from "./destinations.js";

/** Refusals are collected for this long at a time. */
const REVIEW_MS = 20;
/** Where a message is. Only one that is on its way counts in its stream's window. */
const [AT_HAND, ON_ITS_WAY, STORED] = [0, 1, 2];

interface OpenBatch {
  /** The number in the reply subject of its first message. */
  base: number;
  messages: readonly Framed[];
  destinations: readonly Destination[];
  states: Uint8Array;
  waiting: number;
  receipt: Receipt;
  resolve(receipt: Receipt): void;
  reject(error: BridgeError): void;
}

/** Publishes to JetStream with one inbox for all acknowledgements, which is far cheaper than a request each. */
export class StreamPublisher implements Publisher {
  private readonly inbox: string;
  private readonly subscription: Listening;
  private readonly listeners: Array<() => void>;
  private readonly watchdog = setInterval(() => this.checkProgress(), ANSWER_TIMEOUT_MS);
  private readonly destinations: Destinations;
  /** A message that found nobody listening while its stream was there. */
  private suspect: number | undefined;
  private readonly open: OpenBatch[] = [];
  /** By number. Nothing new is sent while there are any, which keeps the order as far as it can be kept. */
  private readonly refusals = new Map<number, Refused>();
  private readonly reviewed = new Wakeup();
  private reviewing = false;
  /** The message on whose acknowledgement the rest wait. */
  private trial = -1;
  private numbered = 0;
  private unconfirmed = 0;
  private stalled = false;
  /** The oldest message that was on its way at the last check, if it still is. */
  private overdue: number | undefined;
  private failure: BridgeError | undefined;

  private constructor(
    private readonly api: JetStreamApi,
    sink: Sink,
    private readonly call: Call,
    release: () => void,
  ) {
    const { link } = api;
    this.inbox = link.createInbox();
    this.destinations = new Destinations(api, sink, call.access);
    this.subscription = link.listen(`${this.inbox}.*`, {
      onFrame: this.receive,
      onError: (error) => this.fail(link.translate(error, "a publish")),
    });
    this.listeners = [
      onAbort(link.lost, () => this.fail(link.lost.reason)),
      link.onDenial((subject) => this.deny(subject)),
      release,
    ];
  }

  static async open(api: JetStreamApi, sink: Sink, call: Call, release: () => void): Promise<StreamPublisher> {
    const publisher = new StreamPublisher(api, sink, call, release);
    await publisher.destinations.start().catch((error) => {
      publisher.close();
      throw error;
    });
    return publisher;
  }

  async send(outgoing: readonly Outgoing[]): Promise<{ confirmed: Promise<Receipt> }> {
    const messages = outgoing.map((message) => frame(this.api.link, message));
    const { destinations, trial } = await this.destinations.route(outgoing);
    if (this.failure) throw this.failure;
    const { length } = messages;
    const receipt = { published: length, duplicates: 0, lastSequence: 0 };
    if (length === 0) return { confirmed: Promise.resolve(receipt) };
    const base = this.numbered;
    this.numbered += length;
    const confirmed = new Promise<Receipt>((resolve, reject) => {
      this.open.push({
        base,
        messages,
        destinations,
        states: new Uint8Array(length),
        waiting: length,
        receipt,
        resolve,
        reject,
      });
    });
    confirmed.catch(ignore);
    const batch = this.open[this.open.length - 1];
    if (trial === undefined) await this.transmitAll(batch, 0, length);
    else {
      // If its subject is a mistake, as little as possible goes astray.
      this.trial = base + trial;
      await this.transmitAll(batch, 0, trial + 1);
      await this.reviewed.until(
        () => batch.states[trial] === STORED || Boolean(this.failure),
        Infinity,
        this.call.signal,
      );
      destinations[trial].reachedIndirectly ||= batch.states[trial] === STORED;
      await this.transmitAll(batch, trial + 1, length);
    }
    return { confirmed };
  }

  close(): void {
    clearInterval(this.watchdog);
    this.subscription.close();
    for (const stopListening of this.listeners) stopListening();
    this.fail(interrupted());
    this.destinations.close();
  }

  private async transmitAll(batch: OpenBatch, start: number, length: number): Promise<void> {
    for (let next = start; next < length && !this.failure; ) {
      const { window } = batch.destinations[next];
      if (this.reviewing) await this.reviewed.wait(ANSWER_TIMEOUT_MS, this.call.signal);
      else if (window.full) await window.room.wait(ANSWER_TIMEOUT_MS, this.call.signal);
      else {
        const end = this.transmit(batch, next, length);
        this.unconfirmed += end - next;
        next = end;
      }
    }
  }

  /** Sends as many messages from `start` as have room, and returns where it stopped. */
  private transmit(batch: OpenBatch, start: number, end: number): number {
    let next = start;
    for (; next < end && !batch.destinations[next].window.full; next++) {
      batch.destinations[next].window.take(batch.messages[next].size);
      batch.states[next] = ON_ITS_WAY;
    }
    transmit(this.api.link, batch.messages.slice(start, next), { inbox: this.inbox, first: batch.base + start });
    return next;
  }

  private readonly receive = (reply: Frame): void => {
    const { words, start, end } = reply.subject;
    const number = digits(words, start + this.inbox.length + 1, end);
    const batch = this.batchOf(number);
    const index = number - (batch?.base ?? 0);
    if (!batch || batch.states[index] === STORED) return;
    const destination = batch.destinations[index];
    if (index < batch.messages.length - 1 && destination.isPlainAck(reply.payload)) {
      this.store(batch, index);
      return;
    }
    const answer = destination.read(reply, batch.messages[index].message.subject);
    if (!answer) return;
    if ("error" in answer) {
      this.arrive(batch, index, AT_HAND);
      this.refusals.set(number, answer);
      if (!this.reviewing) void this.review();
    } else if (!answer.stands) this.store(batch, index, answer);
    else {
      void answer.stands.then((stands) => {
        if (stands && this.open.includes(batch) && batch.states[index] !== STORED) this.store(batch, index, answer);
      });
    }
  };

  private store(batch: OpenBatch, index: number, answer?: Stored): void {
    const number = batch.base + index;
    if (answer?.duplicate) batch.receipt.duplicates++;
    if (answer && index === batch.messages.length - 1) batch.receipt.lastSequence = answer.sequence;
    this.arrive(batch, index, STORED);
    if (this.refusals.size > 0) this.refusals.delete(number);
    this.unconfirmed--;
    this.stalled = false;
    if (number === this.trial) this.reviewed.notify();
    if (--batch.waiting > 0) return;
    this.open.splice(this.open.indexOf(batch), 1);
    batch.resolve(batch.receipt);
  }

  private batchOf(number: number): OpenBatch | undefined {
    return this.open.find(({ base, messages }) => number >= base && number < base + messages.length);
  }

  private arrive(batch: OpenBatch, index: number, state: number): void {
    if (batch.states[index] === ON_ITS_WAY) batch.destinations[index].window.give(batch.messages[index].size);
    batch.states[index] = state;
    if (batch.base + index === this.overdue) this.overdue = undefined;
  }

  /** Sends again, in order, just what was refused for a passing cause. Any other refusal fails its batch. */
  private async review(): Promise<void> {
    this.reviewing = true;
    try {
      while (this.refusals.size > 0) {
        const due = [...this.refusals].sort(([a], [b]) => a - b);
        const deadline = performance.now() + due.reduce((most, [, { graceMs }]) => Math.max(most, graceMs), 0);
        do await pause(REVIEW_MS);
        while (performance.now() < deadline && due.some(([number]) => this.refusals.has(number)));
        const unheard = due.find(([number, refused]) => refused.unheard && this.refusals.has(number));
        if (unheard) await this.judgeUnheard(unheard);
        const throttled = due.find(([number, { throttled }]) => throttled && this.refusals.has(number));
        if (throttled) for (const { window } of this.destinations.all) window.narrow();
        for (const [number, { error, passing }] of due) {
          const batch = this.batchOf(number);
          const index = number - (batch?.base ?? 0);
          const window = batch?.destinations[index].window;
          while (passing && window?.full && this.refusals.has(number)) await window.room.wait(ANSWER_TIMEOUT_MS);
          if (!this.refusals.delete(number) || !batch) continue;
          if (passing) this.transmit(batch, index, index + 1);
          else this.fail(error, { batch, index });
        }
      }
    } catch (error) {
      this.fail(asBridgeError(error));
    }
    this.reviewing = false;
    this.reviewed.notify();
  }

  /** Decides what it means that nobody listened on a subject that the stream does not list. */
  private async judgeUnheard([number, refused]: [number, Refused]): Promise<void> {
    const batch = this.batchOf(number);
    if (!batch) return;
    const destination = batch.destinations[number - batch.base];
    const error = await destination.diagnose(batch.messages[number - batch.base].message.subject).catch(asBridgeError);
    // The stream may have found its leader just after the refusal, so it takes two.
    const passing = error.retryable ? destination.reachedIndirectly : this.suspect !== number;
    this.suspect = error.retryable ? undefined : number;
    Object.assign(refused, { error, passing });
  }

  private deny(subject: string): void {
    for (const batch of this.open) {
      const index = batch.messages.findIndex(({ message }) => message.subject === subject);
      if (index < 0) continue;
      this.fail(denied("publish", subject), { batch, index });
      return;
    }
  }

  /** A leader that steps down leaves messages unanswered for good, while its successor answers newer ones. */
  private checkProgress(): void {
    if (this.stalled || this.overdue !== undefined) void this.giveUp();
    this.stalled = this.unconfirmed > 0;
    const oldest = this.open.find(({ states }) => states.includes(ON_ITS_WAY));
    this.overdue = oldest && oldest.base + oldest.states.indexOf(ON_ITS_WAY);
  }

  private async giveUp(): Promise<void> {
    const batch = this.batchOf(this.overdue ?? -1);
    const index = (this.overdue ?? 0) - (batch?.base ?? 0);
    const [destination, subject] = [batch?.destinations[index], batch?.messages[index].message.subject ?? ""];
    // A plain subscriber takes a stray subject without a word.
    if (batch && destination && !destination.reachedIndirectly && !destination.lists(subject))
      this.fail(await destination.diagnose(subject).catch(asBridgeError), { batch, index });
    this.fail([...this.refusals.values()][0]?.error ?? this.api.link.silence("a publish"));
  }

  /** With a culprit, earlier batches are left to be confirmed, so that the client learns how far it got. */
  private fail(error: BridgeError, culprit?: { batch: OpenBatch; index: number }): void {
    this.failure ??= error;
    for (const batch of this.open.splice(culprit ? this.open.indexOf(culprit.batch) : 0)) {
      for (let i = 0; i < batch.messages.length; i++) {
        this.arrive(batch, i, AT_HAND);
        this.refusals.delete(batch.base + i);
      }
      const messageIndex = batch === culprit?.batch ? batch.messages[culprit.index].message.index : undefined;
      batch.reject(messageIndex === undefined ? error : blame(error, { messageIndex }));
    }
    for (const { window } of this.destinations.all) window.room.notify();
    this.reviewed.notify();
  }
}
