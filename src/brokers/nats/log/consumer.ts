import { DeliverPolicy } from "nats";
import { Envelopes } from "../../../model/envelopes.js";
import { asBridgeError, BridgeError } from "../../../protocol/error.js";
import { lengthOf } from "../../../protocol/span.js";
import { ignore, Wakeup } from "../../../protocol/waiting.js";
import { createConsumer, filterConfig, throwAwayDefaults, throwAwayName } from "../consumer/consumers.js";
import { Puller } from "../consumer/puller.js";
import { type Holder, Turns } from "../consumer/turns.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { AckReader, messageIn } from "../wire/delivery.js";
import type { Frame } from "../wire/frame-reader.js";
import { OriginEncoder } from "../wire/origin.js";

const PULL_BYTES = 4 * 1024 * 1024;
const PULL_MESSAGES = 8192;
/** Messages are handed on at this size, so that their pages are used again while in the cache. */
const HANDOVER_BYTES = 512 * 1024;
/** How long a part-filled handover waits for messages that the server says are coming. */
const HANDOVER_WAIT_MS = 5;
const FOLLOW_WAIT_MS = 2000;
/** The server removes a consumer whose bridge died. A reader that pauses longer gets a new one. */
const INACTIVE_MS = 60_000;
/** How long a reader keeps its consumer while others wait for one. */
const TURN_MS = 500;

export interface Handover {
  /** A message's position is its sequence. */
  messages: Envelopes;
  /** The consumer had nothing more when last asked. That is a hint, not a proof. */
  dry: boolean;
  /**
   * That pull had brought messages. The server refuses a pull at once by a count that may be behind,
   * but it ends one that it has begun only when its store has no more.
   */
  drained: boolean;
}

/** A throw-away consumer that reads sequences `from` up to `end`, at most one pull ahead of its reader. */
export class LogConsumer implements Holder {
  /** Nothing more waited when the consumer last said. */
  atTip = false;
  private readonly name = throwAwayName();
  private readonly origin: OriginEncoder;
  private readonly puller: Puller;
  private readonly ack = new AckReader();
  private readonly ready = new Wakeup();
  private readonly taken = new Wakeup();
  private messages = new Envelopes();
  private bytes = 0;
  private delivered = 0;
  /** The messages that waited when the consumer last said. */
  private pending = Infinity;
  private next: number;
  private dry = false;
  private drained = false;
  private closed = false;
  private pulled = false;
  private turn: { since: number; end(): void } | undefined;
  private failure: BridgeError | undefined;

  constructor(
    private readonly nats: NatsEndpoint,
    private readonly api: JetStreamApi,
    private readonly range: { stream: string; from: number; end: number },
  ) {
    this.origin = new OriginEncoder(range.stream);
    this.next = range.from;
    this.puller = new Puller(api, { stream: range.stream, name: this.name }, (frame) => this.receive(frame));
  }

  async open(filters: readonly string[], signal: AbortSignal): Promise<void> {
    const { api, name } = this;
    const { stream, from } = this.range;
    const config = { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: from, ...filterConfig(filters) };
    const info = await createConsumer(api, { stream, name, defaults: throwAwayDefaults(INACTIVE_MS), config, signal });
    this.turn = { since: performance.now(), end: Turns.at(api, stream).hold(this) };
    this.pump(info.config.max_batch || PULL_MESSAGES).catch((error) => this.fail(asBridgeError(error)));
  }

  /** It has ended early, as to give way to another reader, and all that it brought has been taken. */
  get spent(): boolean {
    return this.closed && this.messages.length === 0;
  }

  giveWay(): boolean {
    if (!this.turn || !this.pulled || performance.now() - this.turn.since < TURN_MS) return false;
    this.close();
    return true;
  }

  /** Messages that arrived before a failure are handed over before it is thrown. */
  async take(signal: AbortSignal): Promise<Handover> {
    const urgent = (): boolean => this.dry || this.closed || this.failure !== undefined || this.next >= this.range.end;
    await this.ready.until(() => this.messages.length > 0 || urgent(), Infinity, signal);
    await this.ready.until(() => this.bytes >= HANDOVER_BYTES || this.atTip || urgent(), HANDOVER_WAIT_MS, signal);
    if (this.failure && this.messages.length === 0) throw this.failure;
    const handover = { messages: this.messages, dry: this.dry, drained: this.dry && this.drained };
    this.messages = this.messages.successor();
    this.bytes = 0;
    this.dry = false;
    this.taken.notify();
    return handover;
  }

  /** Whether messages have arrived since the last handover. */
  get hasMore(): boolean {
    return this.messages.length > 0;
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.puller.close();
    this.taken.notify();
    this.ready.notify();
    // The endpoint gives a new connection, if this one was lost.
    const deleted = this.nats.use((api) => api.deleteConsumer(this.range.stream, this.name));
    deleted.catch(ignore).finally(this.turn?.end);
    this.turn = undefined;
  }

  private async pump(maxBatch: number): Promise<void> {
    const waitMs = this.range.end === Infinity ? FOLLOW_WAIT_MS : 0;
    let oversize = false;
    while (!this.closed && !this.failure && this.next < this.range.end) {
      if (this.dry || this.bytes >= PULL_BYTES / 2) {
        if (!this.dry) this.atTip = false;
        await this.taken.wait(INACTIVE_MS);
        continue;
      }
      // A follower asks for much only when much is there, since a pull holds its share of the connection while it waits.
      const backlog = (waitMs > 0 && this.pending) || Infinity;
      const messages = Math.min(PULL_MESSAGES, maxBatch, this.range.end - this.next, backlog);
      const bytes = oversize ? Infinity : PULL_BYTES;
      const before = this.delivered;
      const outcome = await this.puller.pull({ messages, bytes, waitMs, oversize, caughtUp: this.pending === 0 });
      this.drained = this.delivered > before;
      if (outcome === "dry") this.pending = 0;
      // A pull that ends early and brings nothing has met a message that was too large for it.
      else if (!this.drained) this.pending = 1;
      oversize = outcome === "oversize";
      this.pulled ||= !oversize;
      if (outcome === "dry") this.dry = this.atTip = true;
      this.ready.notify();
    }
  }

  private receive(frame: Frame): void {
    const { ack } = this;
    if (this.failure || this.next >= this.range.end) return;
    ack.read(frame);
    if (ack.consumerSequence !== ++this.delivered || ack.sequence < this.next) {
      this.fail(
        new BridgeError("BROKER_UNAVAILABLE", "NATS lost a message in transit. Read again from the last cursor."),
      );
      return;
    }
    const before = this.bytes;
    // A message beyond the end is kept too: it proves to the reader that the range is complete.
    this.messages.append(messageIn(frame, ack, this.origin), ack.sequence);
    this.next = ack.sequence + 1;
    this.bytes += this.messages.size(this.messages.length - 1);
    this.pending = ack.pending;
    this.atTip = ack.pending === 0;
    const full = before < HANDOVER_BYTES && this.bytes >= HANDOVER_BYTES;
    // An import takes an empty message for the end of its answer, and drops what the server sends after it.
    if (lengthOf(frame.payload) + lengthOf(frame.headers) === 0 && this.api.imported) this.close();
    if (before === 0 || full || this.atTip || this.next >= this.range.end) this.ready.notify();
  }

  private fail(error: BridgeError): void {
    // Nobody but the bridge knows this consumer, so its removal is only an interruption.
    this.failure ??= error.reason === "DURABLE_NOT_FOUND" ? this.api.link.silence("a pull") : error;
    this.ready.notify();
  }
}
