import { Reconnector } from "../../../connection/reconnector.js";
import type { Anchor } from "../../../model/cursor.js";
import type { Feed, QueueInput } from "../../../model/feed.js";
import { requireWithin } from "../../../model/start.js";
import type { Place } from "../../../parsing/position.js";
import { asBridgeError, quote } from "../../../protocol/error.js";
import { type Span, spanOf } from "../../../protocol/span.js";
import { createTurns, ignore, onAbort } from "../../../protocol/waiting.js";
import { Channel } from "../channel.js";
import type { Cluster, Sessions } from "../sessions.js";
import { fence } from "../wire/fence.js";
import type { Session } from "../wire/session.js";
import { messageOf, type Stored, type Subscription, subscribe } from "../wire/subscription.js";
import { Custody, chargeOf } from "./custody.js";
import { WINDOW_BYTES, windowFor } from "./window.js";

export interface GroupTerms {
  channel: string;
  durable: string;
  queueGroup: string;
  ackWaitSeconds: number;
  maxInFlight: number | undefined;
  tolerateLoss: boolean;
}

/**
 * A member of a channel's queue group. The protocol can neither pause a member nor give a message back, so
 * the feed does both by leaving the group, which returns all that it has not acknowledged.
 */
export class GroupFeed implements Feed {
  readonly fleeting: boolean;
  private readonly custody: Custody;
  private readonly reconnector: Reconnector<Session>;
  private readonly stopped = new AbortController();
  private readonly subject: Span;
  private position: Place | undefined;
  /** Where a group that does not exist starts. 0 until the position has been looked up. */
  private from = 0;
  /** A message of the channel in which `from` was looked up. It identifies that channel until one is delivered. */
  private origin: Anchor | undefined;
  /** The newest sequence that the channel was seen to have. */
  private last = 0;
  private window = 0;
  private attachment: AbortController | undefined;
  private membership: Subscription | undefined;
  /** Its reader has gone, and the group's other members should have the messages. */
  private resting = false;
  /** Joining, leaving and acknowledging must not overlap. */
  private readonly inTurn = createTurns();

  constructor(
    sessions: Sessions,
    cluster: Cluster,
    private readonly terms: GroupTerms,
    private readonly input: QueueInput,
  ) {
    this.fleeting = !terms.durable;
    this.subject = spanOf(Buffer.from(terms.channel));
    this.custody = new Custody(Math.min(input.limits.bytes, WINDOW_BYTES));
    this.reconnector = new Reconnector<Session>({
      pool: sessions,
      target: cluster,
      log: cluster.nats.log,
      attach: (session, attachment) => this.inTurn(() => this.attach(session, attachment)),
      detached: () => this.fleeting && input.missed({ interruptions: 1 }),
      fail: (error) => input.fail(error),
    });
  }

  /** An upper bound, since other members may have had some of the channel's newer messages. */
  get lag(): number {
    const { waitingCount, newest } = this.custody;
    return waitingCount + (newest ? Math.max(0, this.last - newest.sequence) : 0);
  }

  get flowing(): boolean {
    return this.custody.waitingCount > 0 || (this.lag > 0 && this.custody.unacknowledged < this.window);
  }

  async start(position: Place | undefined): Promise<this> {
    this.position = position;
    await this.reconnector.start();
    void this.pump();
    return this;
  }

  backlog(): Promise<{ ready: number; atMost: number }> {
    return this.inTurn(async () => {
      const { custody } = this;
      const session = this.reconnector.link;
      this.resting = false;
      await this.join(session);
      // The end of this look also shows that the server has sent what the last acknowledgements made room for.
      this.last = (await new Channel(session, this.terms.channel).peek("last"))?.sequence ?? 0;
      if ((custody.newest?.sequence ?? 0) < this.last && custody.waitingCount === 0) await fence(session);
      const ahead = Math.max(0, this.last + 1 - (custody.next ?? Infinity));
      const atMost = Math.max(custody.waitingCount, ahead);
      const stalled = custody.overflowed || custody.unacknowledged >= this.window;
      return { ready: stalled ? atMost : custody.waitingCount, atMost };
    });
  }

  ack(receipts: readonly number[]): Promise<void> {
    return this.inTurn(async () => {
      if (this.custody.sequencesOf(receipts).length === 0) return;
      const session = this.reconnector.link;
      const membership = await this.join(session);
      membership.ack(this.custody.sequencesOf(receipts));
      await membership.confirm();
      this.custody.commit(receipts);
      if (this.resting) await this.leave();
    });
  }

  handBack(receipts: readonly number[]): void {
    this.resting = true;
    this.custody.handBack(receipts);
    this.inTurn(() => this.leave()).catch(ignore);
  }

  async stop(): Promise<void> {
    this.stopped.abort();
    await this.inTurn(() => this.leave());
    this.reconnector.stop();
  }

  private async attach(session: Session, attachment: AbortController): Promise<void> {
    const channel = new Channel(session, this.terms.channel, attachment.signal);
    this.attachment = attachment;
    // The session is shared, and may outlive this attachment.
    onAbort(attachment.signal, () => void this.inTurn(() => this.leave()));
    const last = await channel.newestFor(this.from === 0 ? this.position : undefined);
    if (this.from === 0) {
      // The server would take a sequence beyond the end for "from now on".
      requireWithin(this.position, `Channel ${quote(channel.name)}`, last?.sequence);
      this.from = last && this.position ? await channel.locate(this.position, last) : 1;
      this.origin = last && { sequence: last.sequence, nanos: last.nanos };
      if (!last) this.input.warn(`Channel ${quote(channel.name)} holds no message. Check its name.`);
    }
    this.last = last?.sequence ?? 0;
    this.window = this.terms.maxInFlight ?? (await windowFor(channel, last));
    if (!this.resting) await this.join(session);
  }

  private async join(session: Session): Promise<Subscription> {
    if (this.membership) return this.membership;
    this.stopped.signal.throwIfAborted();
    await this.checkChannel(new Channel(session, this.terms.channel));
    this.from = this.custody.next ?? this.from;
    this.custody.renew();
    const repeats: number[] = [];
    const membership = await subscribe(session, {
      ...this.terms,
      from: this.from,
      maxInFlight: this.window,
      onMessage: (message) => this.receive(message, repeats),
    });
    this.membership = membership;
    this.settle(repeats);
    return membership;
  }

  private async leave(): Promise<void> {
    const { membership } = this;
    this.membership = undefined;
    await membership?.close();
  }

  /** A start or an acknowledgement from before a channel was re-created would skip messages that nobody has read. */
  private async checkChannel(channel: Channel): Promise<void> {
    const newest = this.custody.newest ?? this.origin;
    if (!newest) return;
    const last = await channel.peek("last");
    if (last && (await channel.held(newest, last))) return;
    // An empty channel may be the same one, whose messages have expired. None of them can come again either way.
    if (last && !this.terms.tolerateLoss) throw channel.recreated();
    this.custody.clear();
    this.origin = undefined;
    this.from = 1;
    this.input.missed({ interruptions: 1 });
  }

  private receive(message: Stored, repeats: number[]): void {
    if (this.custody.receive(message)) this.deliver();
    else if (repeats.push(message.sequence) === 1) setImmediate(() => this.settle(repeats));
  }

  /** Acknowledges again what was committed before. Without a membership, the server will send those once more. */
  private settle(repeats: number[]): void {
    try {
      this.membership?.ack(repeats.splice(0));
    } catch (error) {
      this.attachment?.abort(asBridgeError(error));
    }
  }

  private deliver(): void {
    const wanted = (message: Stored): boolean => {
      const { messages, bytes, empty } = this.input.room();
      return !this.resting && messages > 0 && (empty || bytes >= chargeOf(message));
    };
    this.custody.pass(wanted, (message, receipt) => this.input.put(messageOf(this.subject, message), receipt));
  }

  private async pump(): Promise<void> {
    const { custody, input, reconnector } = this;
    const { signal } = this.stopped;
    while (!signal.aborted) {
      if (input.room().messages > 0) this.resting = false;
      this.deliver();
      const starved = (): boolean => custody.overflowed && custody.waitingCount === 0;
      if (reconnector.attached && !this.resting && (starved() || !this.membership)) {
        const { attachment } = this;
        await this.inTurn(async () => {
          if (starved()) await this.leave();
          if (!this.resting) await this.join(reconnector.link);
        }).catch((error) => attachment?.abort(asBridgeError(error)));
      }
      await input.changed(signal).catch(ignore);
    }
  }
}
