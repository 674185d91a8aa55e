import type { ByteWriter } from "../protocol/byte-writer.js";
import { BridgeError } from "../protocol/error.js";
import { spanIn } from "../protocol/span.js";
import { EnvelopeView, ownBytes, roomFor, writeEnvelope } from "./envelope.js";
import type { Caveat, Message } from "./message.js";
import { PAGE_BYTES, Page } from "./page.js";

/** Pages start small, for a source that is mostly idle. */
const FIRST_PAGE_BYTES = 4096;
/** The numbers of each row. */
const [POSITION, RECEIPT, START, END, BYTES, WIDTH] = [0, 1, 2, 3, 4, 5];

const sharedView = new EnvelopeView();

/**
 * Encoded messages in the order of their positions, which are their places among their source's
 * cursors. Each is some bytes in a page and a row of numbers, and no object. Small ones lie side by
 * side, and are released in the same order, so that whole pages become free.
 */
export class Envelopes {
  private rows = new Float64Array(0);
  private pages: Page[] = [];
  private caveats: Array<Caveat | undefined> = [];
  private page: Page | undefined;

  get length(): number {
    return this.pages.length;
  }

  /** Copies the message. */
  append(message: Message, position: number, receipt = 0): void {
    const out = this.pageWith(roomFor(message));
    const start = out.length;
    writeEnvelope(out, message, message.sequence || position);
    const row = this.addRow(out, message.caveat);
    const { rows } = this;
    rows[row + POSITION] = position;
    rows[row + RECEIPT] = receipt;
    rows[row + START] = start;
    rows[row + END] = out.length;
    rows[row + BYTES] = ownBytes(message);
  }

  position(index: number): number {
    return this.rows[index * WIDTH + POSITION];
  }

  receipt(index: number): number {
    return this.rows[index * WIDTH + RECEIPT];
  }

  /** Of its subject, details and payload. */
  bytes(index: number): number {
    return this.whole(index, BYTES);
  }

  /** Of its encoding. */
  size(index: number): number {
    return this.whole(index, END) - this.whole(index, START);
  }

  caveat(index: number): Caveat | undefined {
    return this.caveats[index];
  }

  /** It is good until the next call, on any list. */
  view(index: number): EnvelopeView {
    const page = this.pages[index];
    if (page.recycled) throw released();
    return sharedView.open(page, this.whole(index, START));
  }

  /** The index of the first message at or after a position, which is also how many lie before it. */
  indexOf(position: number): number {
    let low = 0;
    let high = this.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.position(middle) < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Writes those from `start` up to `end` as they are, with one copy for all that lie side by side. */
  copyTo(out: ByteWriter, start: number, end: number): void {
    const { pages } = this;
    for (let first = start, next = start + 1; first < end; next++) {
      const reached = this.whole(next - 1, END);
      if (next < end && pages[next] === pages[first] && this.whole(next, START) === reached) continue;
      if (pages[first].recycled) throw released();
      out.append(spanIn(pages[first], this.whole(first, START), reached));
      first = next;
    }
  }

  /** An empty list for what follows, which goes on in this one's page. */
  successor(): Envelopes {
    const next = new Envelopes();
    next.rows = new Float64Array(this.length * WIDTH);
    [next.page, this.page] = [this.page, undefined];
    return next;
  }

  /** A list over the same pages, which can be read until they are released here. So is that of `filter`. */
  slice(start: number, end = this.length): Envelopes {
    const part = new Envelopes();
    part.rows = this.rows.slice(start * WIDTH, end * WIDTH);
    part.pages = this.pages.slice(start, end);
    part.caveats = this.caveats.slice(start, end);
    return part;
  }

  filter(keep: (index: number) => boolean): Envelopes {
    const kept = new Envelopes();
    for (let i = 0; i < this.length; i++) {
      if (!keep(i)) continue;
      const row = kept.addRow(this.pages[i], this.caveats[i]);
      for (let column = 0; column < WIDTH; column++) kept.rows[row + column] = this.rows[i * WIDTH + column];
    }
    return kept;
  }

  /** Removes those from an index on. */
  truncate(length: number): void {
    this.pages.length = this.caveats.length = length;
  }

  /** Says, once, that these will not be read again. Without it, their memory is left to the collector. */
  release(start = 0, end = this.length): void {
    for (let i = start; i < end; i++) this.pages[i].release();
  }

  /** Removes the first messages, which renumbers the rest. */
  dropFirst(count: number): void {
    const { length } = this;
    // Rows that a burst once needed are given back.
    if (this.rows.length > length * WIDTH * 8) this.rows = this.rows.slice(0, length * WIDTH * 2);
    this.rows.copyWithin(0, count * WIDTH, length * WIDTH);
    this.pages = this.pages.slice(count);
    this.caveats = this.caveats.slice(count);
  }

  /** As an integer: one offset that is a float would make V8 treat all of them so. */
  private whole(index: number, column: number): number {
    return this.rows[index * WIDTH + column] | 0;
  }

  private addRow(page: Page, caveat: Caveat | undefined): number {
    const { length } = this;
    const row = length * WIDTH;
    if (row === this.rows.length) {
      const rows = new Float64Array(Math.max(16 * WIDTH, row * 2));
      rows.set(this.rows);
      this.rows = rows;
    }
    this.pages[length] = page;
    this.caveats[length] = caveat;
    return row;
  }

  /** The page for one more envelope. A large one gets a page of its own. */
  private pageWith(room: number): Page {
    if (room > PAGE_BYTES / 8) return new Page(room);
    if (!this.page || this.page.length + room > this.page.bytes.length) {
      const bytes = Math.max(FIRST_PAGE_BYTES, room, (this.page?.bytes.length ?? 0) * 4);
      this.page?.release();
      this.page = new Page(Math.min(PAGE_BYTES, bytes));
    }
    this.page.retain();
    return this.page;
  }
}

export function released(): BridgeError {
  return new BridgeError("BRIDGE_UNAVAILABLE", "The queue let go of this range. Read again from the last cursor.");
}
