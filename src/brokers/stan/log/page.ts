import { MESSAGE_OVERHEAD_BYTES } from "../../../model/feed.js";
import { onAbort, Wakeup } from "../../../protocol/waiting.js";
import type { Channel } from "../channel.js";
import { type Stored, type Subscription, subscribe } from "../wire/subscription.js";

const AIMED_BYTES = 4 * 1024 * 1024;
const MAX_BYTES = 4 * AIMED_BYTES;
/** The server counts only messages, so pages start small and grow as their messages' size becomes known. */
export const FIRST_PAGE_MESSAGES = 16;
const GROWTH = 8;

/**
 * A run of consecutive messages. It is a subscription that never acknowledges, so the server sends
 * `size` messages and stops, and a slow client holds nothing up.
 */
export class Page {
  private readonly change = new Wakeup();
  private unread: Stored[] = [];
  private count = 0;
  private bytes = 0;
  private expected: number | undefined;
  private full = false;
  private subscription: Subscription | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly size: number,
  ) {}

  /** No more will come, and all have been taken. */
  get finished(): boolean {
    return this.full && this.unread.length === 0;
  }

  get nextSize(): number {
    if (this.count === 0) return this.size;
    return Math.max(1, Math.min(this.size * GROWTH, Math.floor((AIMED_BYTES * this.count) / this.bytes)));
  }

  async open(from: number): Promise<void> {
    const { session, name } = this.channel;
    const onMessage = (message: Stored): void => this.receive(message);
    this.subscription = await subscribe(session, { channel: name, from, maxInFlight: this.size, onMessage });
  }

  /** What has arrived, which is nothing if the time runs out first. */
  async take(waitMs: number, signal: AbortSignal): Promise<Stored[]> {
    const { lost } = this.channel.session;
    const stopListening = onAbort(lost, () => this.change.notify());
    await this.change
      .until(() => this.unread.length > 0 || this.full || lost.aborted, waitMs, signal)
      .finally(stopListening);
    lost.throwIfAborted();
    const { unread } = this;
    this.unread = [];
    return unread;
  }

  async close(): Promise<void> {
    await this.subscription?.close();
  }

  private receive(message: Stored): void {
    if (this.full) return;
    // A jump may be loss in transit. Only the start of a new page shows what the channel itself has lost.
    if (message.sequence !== (this.expected ?? message.sequence)) this.full = true;
    else {
      this.expected = message.sequence + 1;
      this.unread.push(message);
      this.bytes += message.payload.length + MESSAGE_OVERHEAD_BYTES;
      this.full = ++this.count === this.size || this.bytes > MAX_BYTES;
    }
    if (this.full) this.subscription?.mute();
    this.change.notify();
  }
}
