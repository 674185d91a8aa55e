import { ByteWriter } from "../protocol/byte-writer.js";
import { EnvelopeView, ownBytes, roomFor, writeEnvelope } from "./envelope.js";
import type { Caveat, Message } from "./message.js";

/** Small envelopes lie side by side. They are let go in the same order, so whole pages become free. */
const PAGE_BYTES = { first: 4 * 1024, most: 128 * 1024 };
/** The numbers of each row. */
const [POSITION, RECEIPT, START, END, BYTES, WIDTH] = [0, 1, 2, 3, 4, 5];
const NO_PAGE: Buffer = Buffer.alloc(0);

const sharedView = new EnvelopeView();

/**
 * Encoded messages in the order of their positions, which are their places among their source's
 * cursors. Each is some bytes in a page and a row of numbers, and no object. Written bytes never change.
 */
export class Envelopes {
  private rows = new Float64Array(0);
  private pages: Buffer[] = [];
  private caveats: Array<Caveat | undefined> = [];
  private page: ByteWriter | undefined;

  get length(): number {
    return this.pages.length;
  }

  /** Copies the message. */
  append(message: Message, position: number, receipt = 0): void {
    const out = this.pageWith(roomFor(message));
    const start = out.length;
    writeEnvelope(out, message, message.sequence || position);
    const row = this.addRow(out.buffer, message.caveat);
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
    return this.rows[index * WIDTH + BYTES];
  }

  /** Of its encoding. */
  size(index: number): number {
    return this.rows[index * WIDTH + END] - this.rows[index * WIDTH + START];
  }

  caveat(index: number): Caveat | undefined {
    return this.caveats[index];
  }

  /** It is good until the next call, on any list. */
  view(index: number): EnvelopeView {
    return sharedView.open(this.pages[index], this.rows[index * WIDTH + START]);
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
    const { rows, pages } = this;
    for (let first = start, next = start + 1; first < end; next++) {
      const reached = rows[(next - 1) * WIDTH + END];
      if (next < end && pages[next] === pages[first] && rows[next * WIDTH + START] === reached) continue;
      out.append({ bytes: pages[first], start: rows[first * WIDTH + START], end: reached });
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

  /** A list of its own, over the same pages. */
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

  /** Lets go of their pages at once, where `dropFirst` would have to move all the rest. */
  blank(start: number, end: number): void {
    this.pages.fill(NO_PAGE, start, end);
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

  private addRow(page: Buffer, caveat: Caveat | undefined): number {
    const row = this.length * WIDTH;
    if (row === this.rows.length) {
      const rows = new Float64Array(Math.max(16 * WIDTH, row * 2));
      rows.set(this.rows);
      this.rows = rows;
    }
    this.pages.push(page);
    this.caveats.push(caveat);
    return row;
  }

  /** A large message gets a page of its own. Pages start small, for a source that is mostly idle. */
  private pageWith(room: number): ByteWriter {
    const { page } = this;
    if (page && page.length + room <= page.buffer.length) return page;
    if (room > PAGE_BYTES.most / 8) return new ByteWriter(room);
    const bytes = Math.max(PAGE_BYTES.first, room, (page?.buffer.length ?? 0) * 4);
    this.page = new ByteWriter(Math.min(PAGE_BYTES.most, bytes));
    return this.page;
  }
}
