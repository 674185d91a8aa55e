import { BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { lengthOf, viewOf } from "../../../protocol/span.js";
import { ignore, onAbort, pause, withTimeout } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { isAnswered } from "../wire/dry-run.js";
import type { Frame } from "../wire/frame-reader.js";
import { parseHeaders, statusOf } from "../wire/headers.js";
import { ANSWER_TIMEOUT_MS, type Listening } from "../wire/link.js";
import { denied } from "../wire/rights.js";

export interface PullTerms {
  messages: number;
  /** Infinity for no limit. The pull may ask for less, if the connection is busy. */
  bytes: number;
  /** The last pull ended as "oversize", so this one needs all of `bytes`, for one message. */
  oversize: boolean;
  /** 0 takes only what is there now. */
  waitMs: number;
  /** The consumer last said that it had no more, so this pull may well wait long. */
  caughtUp?: boolean;
}

/** "filled": a limit was reached. "dry": the consumer had no more. "oversize": one message is above the byte limit. */
export type PullEnd = "filled" | "dry" | "oversize" | "cancelled";

/** Across an import or a leaf link, that may be an outage or a missing right. */
export class UnansweredPull extends BridgeError {}

interface Pull {
  reply: string;
  messagesLeft: number;
  bytesLeft: number;
  received: number;
  bytes: number;
  /** The server has ended it, and `messagesLeft` are still on their way. */
  ended?: PullEnd;
  settle(outcome: PullEnd | BridgeError): void;
}

/** How long past its own wait a pull may stay silent. A consumer's lost leader shows only this way. */
const SILENCE_MS = 3000;

const REACH_TIMEOUTS_MS = [150, 300, 600, 2000];
const MAX_REACH_PAUSE_MS = 300;
/** A consumer answers this with an error, and delivers nothing. */
export const REFUSED_PULL = '{"batch":"none"}';

/** A pull holds its share of the connection while it waits. So an idle reader asks for little, and a busy one briefly. */
const IDLE_BYTES = 32 * 1024;
const BUSY_WAIT_MS = 250;
/** An oversize message is known to be there, unless another pull has taken it. */
const OVERSIZE_WAIT_MS = 10;
/** Among very many idle pulls, this is enough to learn that a message has come. */
const LEAST_IDLE_BYTES = 512;
/** A pull that does not wait soon gives its share back, so it waits its turn for one that is worth the request. */
const LEAST_BACKLOG_BYTES = 256 * 1024;

/** Pulls from one consumer, one request at a time, so that nothing arrives that was not asked for. */
export class Puller {
  private readonly requestSubject: string;
  private subscription: Listening | undefined;
  private inbox = "";
  private pulls = 0;
  private current: Pull | undefined;
  private meanBytes = 512;
  private idle = false;
  private withdrawals = 0;
  private reached: boolean;

  constructor(
    private readonly api: JetStreamApi,
    private readonly consumer: { stream: string; name: string },
    private readonly onMessage: (frame: Frame) => void,
  ) {
    this.requestSubject = `${api.prefix}.CONSUMER.MSG.NEXT.${consumer.stream}.${consumer.name}`;
    this.reached = !api.indirect;
  }

  async pull({ messages, bytes, waitMs, oversize, caughtUp }: PullTerms): Promise<PullEnd> {
    const { link } = this.api;
    const { withdrawals } = this;
    if (!this.reached) await this.reach();
    const small = (caughtUp || this.idle) && waitMs > 0 && !oversize;
    const most = Math.min(bytes, oversize ? link.maxPayload : small ? IDLE_BYTES : Infinity);
    const enough = small
      ? LEAST_IDLE_BYTES
      : Math.max(waitMs > 0 ? IDLE_BYTES : LEAST_BACKLOG_BYTES, this.meanBytes * 2);
    const least = oversize ? most : Math.min(most, enough);
    const outcome = await link.within(small ? "idlePulls" : "pulls", [least, most], async (share) => {
      if (this.withdrawals !== withdrawals) return "cancelled";
      const end = await this.request(
        oversize ? 1 : messages,
        oversize ? bytes : share,
        small ? waitMs : Math.min(waitMs, oversize ? OVERSIZE_WAIT_MS : BUSY_WAIT_MS),
      );
      // The message may well fit a busy pull, which takes far less of the connection than one for an oversize message.
      return end === "oversize" && small ? "filled" : end;
    });
    this.idle = outcome === "dry";
    return outcome;
  }

  /** Withdraws the open pull. Messages already on their way still reach `onMessage`. */
  async cancel(): Promise<void> {
    const { subscription, current } = this;
    this.withdrawals++;
    this.subscription = undefined;
    if (subscription) {
      await withTimeout(subscription.drain(), ANSWER_TIMEOUT_MS, () => new Error("no answer")).catch(ignore);
    }
    current?.settle("cancelled");
  }

  /** Withdraws the open pull, and drops whatever is on its way. */
  close(): void {
    this.withdrawals++;
    this.subscription?.close();
    this.subscription = undefined;
    this.current?.settle("cancelled");
  }

  /** News of a new consumer takes a moment to cross a leaf link, and a pull that is sent before is dropped. */
  private async reach(): Promise<void> {
    for (const timeout of REACH_TIMEOUTS_MS) {
      const start = performance.now();
      this.reached = await isAnswered(this.api.link, this.requestSubject, REFUSED_PULL, timeout);
      if (this.reached) return;
      await pause(Math.max(0, Math.min(timeout, MAX_REACH_PAUSE_MS) - (performance.now() - start)));
    }
    throw this.unanswered();
  }

  private request(messages: number, bytes: number, waitMs: number): Promise<PullEnd> {
    const { link } = this.api;
    // Servers count bytes differently and say nothing when a pull ends exactly on its byte limit,
    // so the message limit is set to be reached first.
    const batch = Math.max(1, Math.min(messages, Math.floor((bytes * 0.75) / this.meanBytes)));
    return new Promise((resolve, reject) => {
      link.lost.throwIfAborted();
      let seen = 0;
      const watchdog = setInterval(() => {
        if (pull.received === seen) pull.settle(pull.ended ?? this.unanswered());
        seen = pull.received;
      }, waitMs + SILENCE_MS);
      const listeners: Array<() => void> = [];
      const pull: Pull = {
        reply: "",
        messagesLeft: batch,
        bytesLeft: bytes,
        received: 0,
        bytes: 0,
        settle: (outcome) => {
          clearInterval(watchdog);
          for (const stopListening of listeners) stopListening();
          if (this.current === pull) this.current = undefined;
          if (pull.received > 0) this.meanBytes = pull.bytes / pull.received;
          if (outcome instanceof BridgeError) reject(outcome);
          else resolve(outcome);
        },
      };
      this.current = pull;
      listeners.push(
        onAbort(link.lost, () => pull.settle(link.lost.reason)),
        link.onDenial((subject) => subject === this.requestSubject && pull.settle(denied("publish", subject))),
      );
      const request = {
        batch,
        max_bytes: Number.isFinite(bytes) ? Math.ceil(bytes) : undefined,
        ...(waitMs > 0 ? { expires: waitMs * 1e6 } : { no_wait: true }),
      };
      try {
        pull.reply = `${this.listen()}.${++this.pulls}`;
        link.nc.publish(this.requestSubject, JSON.stringify(request), { reply: pull.reply });
      } catch (error) {
        pull.settle(link.translate(error, "a pull"));
      }
    });
  }

  private listen(): string {
    if (!this.subscription) {
      this.inbox = this.api.link.createInbox();
      this.subscription = this.api.link.listen(`${this.inbox}.*`, {
        onFrame: this.receive,
        onError: (error) => this.current?.settle(this.api.link.translate(error, "a pull")),
      });
    }
    return this.inbox;
  }

  private readonly receive = (frame: Frame): void => {
    const pull = this.current;
    const { subject, reply, headers, payload } = frame;
    if (lengthOf(reply) === 0) {
      if (pull && textOf(viewOf(subject)) === pull.reply) this.end(pull, frame);
      return;
    }
    this.onMessage(frame);
    if (!pull) return;
    const size = lengthOf(subject) + lengthOf(reply) + lengthOf(headers) + lengthOf(payload);
    pull.received++;
    pull.bytes += size;
    pull.bytesLeft -= size;
    if (--pull.messagesLeft === 0 || pull.bytesLeft === 0) pull.settle(pull.ended ?? "filled");
  };

  /** A cluster sends a delivery once it is replicated, which may be after the status that ends its pull. */
  private end(pull: Pull, status: Frame): void {
    const unsent = parseHeaders(status.headers).find(({ name }) => name === "Nats-Pending-Messages");
    const onTheirWay = unsent ? pull.messagesLeft - Number(unsent.value) : 0;
    const outcome = this.interpret(statusOf(status.headers), pull.received + Math.max(0, onTheirWay));
    if (onTheirWay > 0 && typeof outcome === "string") [pull.ended, pull.messagesLeft] = [outcome, onTheirWay];
    else pull.settle(outcome);
  }

  private unanswered(): BridgeError {
    const { link, indirect } = this.api;
    if (!indirect || link.lost.aborted) return link.silence("a pull");
    return new UnansweredPull(
      "BROKER_UNAVAILABLE",
      `NATS at ${link.target.label} did not answer a pull on ${quote(this.requestSubject)}. ` +
        "Check that this subject passes any leaf link, or is imported from an export with response_type stream.",
    );
  }

  /** A status has only its text to tell one 409 from another. */
  private interpret({ code, text }: { code: number; text: string }, delivered: number): PullEnd | BridgeError {
    if (code === 404 || code === 408) return "dry";
    if (/Exceeds MaxBytes/i.test(text)) return delivered > 0 ? "filled" : "oversize";
    if (/Batch Completed/i.test(text)) return "filled";
    const name = `Consumer ${quote(this.consumer.name)} of stream ${quote(this.consumer.stream)}`;
    if (/Consumer Deleted/i.test(text))
      return new BridgeError("DURABLE_NOT_FOUND", `${name} was deleted. Create it again.`);
    if (code === 503) return this.unanswered();
    // A reader that attaches again learns the consumer's new limits.
    if (/Leadership|Shutdown|MaxWaiting|Exceeded MaxRequest/i.test(text)) {
      return new BridgeError("BROKER_UNAVAILABLE", `${name} does not answer (${code} ${quote(text)}).`);
    }
    return new BridgeError("BROKER_REFUSED", `${name} refused a pull (${code} ${quote(text)}). Check its settings.`);
  }
}
