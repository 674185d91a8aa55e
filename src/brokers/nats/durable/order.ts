import { type ConsumerInfo, millis } from "nats";
import { chargeFor, type QueueInput } from "../../../model/feed.js";
import { copyOf, type Message } from "../../../model/message.js";
import { BridgeError } from "../../../protocol/error.js";
import { pause } from "../../../protocol/waiting.js";
import { limitsDeliveries } from "./consumer.js";
import type { Count } from "./others.js";
import { Wait } from "./wait.js";

const PROBE_INTERVAL_MS = 100;
/** A pull for redeliveries may bring new messages instead, which have to wait in memory. */
const MOST_PER_PULL = 1000;
const WARN_AFTER_MS = 3000;
const MAX_REST_MS = 30_000;
const MARGIN_MS = 2000;
const SPARE_BYTES = 16 * 1024 * 1024;

/** What a recovery needs of its feed. No other pull is open meanwhile. */
export interface Recovery {
  signal: AbortSignal;
  count(): Promise<Count>;
  /** Takes at most so many of the messages that are there now. Resolves to whether every delivery came here. */
  pull(messages: number): Promise<boolean>;
  /** Has every unacknowledged message that this reader does not hold delivered again at once. */
  reclaim(count: Count): Promise<void>;
  /** Whether the missing messages have all left the stream, and so cannot come. */
  areGone(count: Count): Promise<boolean>;
}

/**
 * Keeps a durable's messages in the stream's order. Whenever a delivery may have gone elsewhere (to
 * a replica that died, a lost connection, or another reader), the gate closes, and arrivals wait in
 * it until every older unacknowledged message is here too. Where other readers are at work, no
 * order can be had, and it stays open until the next connection.
 */
export class OrderGate {
  private closed = false;
  private shared = false;
  private toldOfOthers = false;
  /** Recoveries in a row that found nothing missing, because others had acknowledged it. */
  private inVain = 0;
  private waiting: Message[] = [];
  private bytes = 0;
  private wait: Wait | undefined;
  /** The newest sequence delivered when the last count was made. */
  private countedThrough = 0;
  /** The last pull got past every redelivery, which the server sends first. */
  private frontierReached = false;

  /** `succeeds` another queue, which may live on unreachable until it expires. */
  constructor(
    private readonly input: QueueInput,
    private readonly options: { label: string; exclusive: boolean; succeeds: boolean },
  ) {}

  get active(): boolean {
    return this.options.exclusive || (this.input.wantsOrder && !this.shared);
  }

  get recovering(): boolean {
    return this.closed && this.active;
  }

  /** New arrivals must go to `hold`. */
  get holding(): boolean {
    return this.recovering || this.waiting.length > 0;
  }

  get count(): number {
    return this.waiting.length;
  }

  /** Forgets what it took for signs of other readers. */
  reset(): void {
    this.shared = false;
    this.inVain = 0;
    this.wait = undefined;
  }

  close(): void {
    this.closed = true;
  }

  hold(message: Message): void {
    this.waiting.push(copyOf(message));
    this.bytes += chargeFor(message);
  }

  /** Hears of every arrival, also of repeats. */
  note(sequence: number): void {
    if (sequence > this.countedThrough) this.frontierReached = true;
    else if (this.wait) this.wait.regained++;
  }

  /** Passes on, in order, as many waiting messages as the queue wants. */
  pass(): void {
    this.waiting.sort((a, b) => a.sequence - b.sequence);
    let passed = 0;
    while (passed < this.waiting.length && this.input.room().messages > 0) {
      const message = this.waiting[passed++];
      this.bytes -= chargeFor(message);
      this.input.put(message, message.sequence);
    }
    this.waiting.splice(0, passed);
  }

  /** Gives up the waiting messages, and returns their sequences. */
  drain(): number[] {
    [this.bytes, this.wait] = [0, undefined];
    return this.waiting.splice(0).map(({ sequence }) => sequence);
  }

  /** One step towards opening: a count, and a pull if messages are missing. */
  async recover(recovery: Recovery): Promise<void> {
    const { exclusive } = this.options;
    const start = performance.now();
    const count = await recovery.count();
    const { info, missing } = count;
    this.wait ??= this.beginWait(info);
    const { wait } = this;
    wait.noteMissing(missing);
    wait.bypassed ||= count.deliveredElsewhere;
    this.countedThrough = info.delivered.stream_seq;
    // The count is too low if a held message has left the stream. An exclusive reader takes all up
    // to its newest message for seen, so it needs proof besides.
    const proven = !exclusive || info.num_ack_pending === 0 || (wait.reclaimed && this.frontierReached);
    if ((missing <= 0 && proven) || (wait.stalled && (await recovery.areGone(count)))) return this.open(wait);
    if (!exclusive && (this.input.hasRival() || wait.others.seen(count, wait.regained))) return this.share();
    if (wait.overdue || this.bytes > this.input.limits.bytes * 2 + SPARE_BYTES) return this.giveUp(wait, missing);
    this.warnOnce(wait, missing);
    if (exclusive && (!wait.reclaimed || this.frontierReached)) await recovery.reclaim(count);
    const [regained, bytes] = [wait.regained, this.bytes];
    this.frontierReached = false;
    wait.reclaimed = await recovery.pull(pullSize(wait, count));
    wait.stalled = wait.regained === regained && missing > 0;
    wait.size = wait.regained > regained ? Math.min(wait.size * 2, MOST_PER_PULL) : 1;
    if (wait.stalled) await pause(this.restMs(info, this.bytes - bytes), recovery.signal);
    // A missing message may stand behind a repeat of each other pending one, so getting through those is progress.
    if (wait.regained === regained || wait.repeats >= info.num_ack_pending) wait.spend(performance.now() - start);
  }

  /** The server had nothing more to deliver. */
  noteDry(): void {
    this.frontierReached = true;
  }

  private beginWait(info: ConsumerInfo): Wait {
    const { exclusive, succeeds } = this.options;
    return new Wait(ackWaitOf(info) + MARGIN_MS + (succeeds || exclusive ? this.input.limits.expiryMs : 0), succeeds);
  }

  /** A probe that brings a new message takes memory, and with max_deliver spends one of its deliveries. */
  private restMs(info: ConsumerInfo, broughtBytes: number): number {
    const sparing = limitsDeliveries(info.config) && broughtBytes > 0 && !this.options.exclusive;
    const share = sparing ? 0.5 : Math.min(0.5, (2 * broughtBytes) / this.input.limits.bytes);
    return Math.max(PROBE_INTERVAL_MS, Math.min(ackWaitOf(info) * share, MAX_REST_MS));
  }

  private open(wait: Wait): void {
    this.inVain = wait.bypassed && wait.regained === 0 && this.waiting.length > 0 ? this.inVain + 1 : 0;
    [this.closed, this.wait] = [false, undefined];
    if (this.inVain >= 3 && !this.options.exclusive) this.share();
  }

  private share(): void {
    if (!this.toldOfOthers)
      this.input.warn(
        `The ${this.options.label} has other readers, so its messages come at least once and in no fixed order.`,
      );
    this.toldOfOthers = true;
    [this.shared, this.wait] = [true, undefined];
  }

  private giveUp({ overdue }: Wait, missing: number): void {
    const { label, exclusive } = this.options;
    const absent =
      missing > 0
        ? `${missing} unacknowledged messages of ${label} have not come back`
        : `The server does not show that all unacknowledged messages of ${label} have come back`;
    const cause = overdue
      ? `${absent}. Another reader may hold them`
      : `The unacknowledged messages of ${label} are too many to put in order. Raise the bridge's --queue-size`;
    if (exclusive)
      throw new BridgeError(
        overdue ? "DURABLE_CONFLICT" : "LIMIT_EXCEEDED",
        `${cause}, and exclusive cannot go on without them.`,
      );
    this.input.warn(`${cause}. Newer ones come first.`);
    this.toldOfOthers = true;
    this.share();
  }

  private warnOnce(wait: Wait, missing: number): void {
    if (wait.warned || performance.now() - wait.since < WARN_AFTER_MS) return;
    wait.warned = true;
    const remedy = this.options.exclusive
      ? ""
      : " If nothing else reads this durable, set exclusive to take them back at once.";
    this.input.warn(
      `Waiting for ${missing} unacknowledged messages of ${this.options.label} to come again, to keep the order.${remedy}`,
    );
  }
}

/** A server that is too busy for the renewals of held messages delivers those again, ahead of the missing ones. */
function pullSize({ size, repeats, regained }: Wait, { info, missing }: Count): number {
  const least = Math.max(1, missing);
  // What a pull takes beyond those is new, and would spend one of its deliveries.
  const most = limitsDeliveries(info.config) ? Math.max(least, info.num_ack_pending - regained) : Infinity;
  return Math.min(size, least + repeats, most);
}

/** The longest that the server may wait before it delivers a message again. */
function ackWaitOf({ config }: ConsumerInfo): number {
  return millis(Math.max(config.ack_wait ?? 30e9, ...(config.backoff ?? [])));
}
