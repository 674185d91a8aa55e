import type { LogCursor } from "../../../model/cursor.js";
import { Envelopes } from "../../../model/envelopes.js";
import type { LossCheck } from "../../../model/log.js";
import { type Batch, emptyBatch } from "../../../model/source.js";
import { quote } from "../../../protocol/error.js";
import { spanOf } from "../../../protocol/span.js";
import { ANSWER_TIMEOUT_MS } from "../../nats/wire/link.js";
import { messageOf, type Stored } from "../wire/subscription.js";
import { FIRST_PAGE_MESSAGES, Page } from "./page.js";
import { type ChannelView, moved } from "./view.js";

/** A follower opens a new page after this much silence, in case the newest message was lost on its way. */
const FOLLOW_WAIT_MS = 30_000;

/**
 * Reads a channel page by page. The channel's identity is checked while each page is open, because the
 * server deletes no channel that has a subscription.
 */
export class ChannelReader {
  private size = FIRST_PAGE_MESSAGES;

  constructor(
    private readonly view: ChannelView,
    private readonly check: LossCheck,
    private at: LogCursor,
    private readonly signal: AbortSignal,
  ) {}

  /** Without an end, it follows the channel. */
  async *batches(end?: LogCursor): AsyncIterable<Batch> {
    const limit = end?.next ?? Infinity;
    do {
      const page = new Page(this.view.channel, Math.min(this.size, Math.max(1, limit - this.at.next)));
      try {
        await page.open(this.at.next);
        yield* end ? this.readPage(page, end) : this.followPage(page);
      } finally {
        this.size = page.nextSize;
        await page.close();
      }
    } while (this.at.next < limit);
    if (end) yield emptyBatch(end);
  }

  private async *readPage(page: Page, end: LogCursor): AsyncIterable<Batch> {
    const { view, check } = this;
    await view.look({ step: "read" });
    const { start, losses } = view.last
      ? await check.identify(this.at, end)
      : { start: end, losses: check.skip(this.at, end.next) };
    if (start !== this.at) {
      this.at = start;
      return yield emptyBatch(start, losses);
    }
    while (!page.finished && this.at.next < end.next) {
      const messages = await page.take(ANSWER_TIMEOUT_MS, this.signal);
      if (messages.length > 0) yield* this.pass(messages, end);
      else if (!page.finished) {
        // This fails for good on a message that the server will never send.
        await view.channel.peek(this.at.next);
        throw view.channel.session.silence(`a read of ${quote(view.channel.name)}`);
      }
    }
  }

  private async *followPage(page: Page): AsyncIterable<Batch> {
    const { channel } = this.view;
    const last = this.at.anchor && (await channel.glance("last"));
    // An empty channel shows which it is only with its next message.
    const early = last ? [] : await page.take(FOLLOW_WAIT_MS, this.signal);
    if (!last && early.length === 0) return;
    const newest = last ?? (this.at.anchor && (await channel.peek("last"))) ?? early[0];
    // The server moves a start that lies beyond the channel's end.
    const behind = early.length > 0 && early[0].sequence < this.at.next;
    if (behind || newest.sequence < this.at.next - 1 || !(await channel.held(this.at.anchor, newest))) {
      const { start, losses } = this.check.restart(this.at);
      this.at = start;
      return yield emptyBatch(start, losses);
    }
    if (early.length > 0) yield* this.pass(early);
    while (!page.finished) {
      const messages = await page.take(FOLLOW_WAIT_MS, this.signal);
      // This fails on a message that the server will never send.
      if (messages.length === 0 && newest.sequence >= this.at.next) await channel.peek(this.at.next);
      if (messages.length === 0 || messages[0].sequence < this.at.next) return;
      yield* this.pass(messages);
    }
  }

  private *pass(arrived: readonly Stored[], end?: LogCursor): Iterable<Batch> {
    const limit = end?.next ?? Infinity;
    const first = Math.min(arrived[0].sequence, limit);
    if (first > this.at.next) {
      const losses = this.check.skip(this.at, first);
      this.at = moved(this.at, first, end?.anchor ?? arrived[0]);
      yield emptyBatch(this.at, losses);
    }
    const stored = arrived.filter(({ sequence }) => sequence >= this.at.next && sequence < limit);
    if (stored.length === 0) return;
    const subject = spanOf(Buffer.from(this.view.channel.name));
    const messages = new Envelopes();
    for (const message of stored) messages.append(messageOf(subject, message), message.sequence);
    const before = this.at;
    const cursorAfter = (index: number): LogCursor =>
      moved(before, stored[index].sequence + 1, end?.anchor ?? stored[index]);
    this.at = cursorAfter(stored.length - 1);
    yield { messages, end: this.at, losses: {}, cursorAfter };
    messages.release();
  }
}
