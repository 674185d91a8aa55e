import { MESSAGE_OVERHEAD_BYTES } from "../model/feed.js";
import type { Message } from "../model/message.js";
import { RECORD_HEAD_BYTES, readRecord, recordBytes, textPart, writeRecord } from "./record.js";

/** Bytes that all of a process's queues share. */
export interface Budget {
  readonly limit: number;
  used: number;
}

/** Small records lie side by side. They are freed in the same order, so whole pages become free. */
const PAGE_BYTES = 128 * 1024;
/** The numbers of each row. */
const [POSITION, RECEIPT, OFFSET, LENGTH, WIDTH] = [0, 1, 2, 3, 4];
const LEAST_ROWS = 1024;

/**
 * Messages in order of arrival, numbered from 1. A dropped message uses up a position, so any
 * range knows its own drops, and gives the same answer on every replay.
 *
 * A message is a record of bytes in a page and a row of numbers, and no object. Only record.ts
 * knows what a record holds.
 */
export class MessageBuffer {
  /** Everything before this position has been removed. */
  head = 1;
  /** The position of the next arrival. */
  tail = 1;
  bytes = 0;
  private rows = new Float64Array(LEAST_ROWS * WIDTH);
  /** The page of each row. Rows before `first` have been removed. */
  private pages: Buffer[] = [];
  private first = 0;
  private page = NO_PAGE;
  private used = 0;

  constructor(
    readonly limit: number,
    private readonly budget: Budget,
  ) {}

  get count(): number {
    return this.pages.length - this.first;
  }

  get freeBytes(): number {
    return Math.max(0, Math.min(this.limit - this.bytes, this.budget.limit - this.budget.used));
  }

  fits(message: Message): boolean {
    return chargeFor(recordBytes(message, textPart(message))) <= this.freeBytes;
  }

  /** Copies the message, whose bytes may be views of a socket's chunk that it would otherwise pin. */
  append(message: Message, receipt: number): void {
    const text = textPart(message);
    const length = recordBytes(message, text);
    const large = length > PAGE_BYTES / 16;
    if (!large && this.used + length > this.page.length)
      [this.page, this.used] = [Buffer.allocUnsafeSlow(PAGE_BYTES), 0];
    const page = large ? Buffer.allocUnsafeSlow(length) : this.page;
    const offset = large ? 0 : this.used;
    if (!large) this.used += length;
    writeRecord(page, offset, message, text);
    if (this.pages.length * WIDTH === this.rows.length) this.resize();
    const row = (this.pages.push(page) - 1) * WIDTH;
    this.rows[row + POSITION] = this.tail++;
    this.rows[row + RECEIPT] = receipt;
    this.rows[row + OFFSET] = offset;
    this.rows[row + LENGTH] = length;
    this.charge(chargeFor(length));
  }

  skip(): void {
    this.tail++;
  }

  /** How many messages are held from `start` up to `end`. */
  countBetween(start: number, end: number): number {
    return Math.max(0, this.indexOf(end) - this.indexOf(start));
  }

  /** Their own bytes, without what the queue charges for holding them. */
  bytesBetween(start: number, end: number): number {
    let bytes = 0;
    for (let i = this.indexOf(start), last = this.indexOf(end); i < last; i++)
      bytes += this.cell(i, LENGTH) - RECORD_HEAD_BYTES;
    return bytes;
  }

  receipts(start: number, end: number): number[] {
    const receipts: number[] = [];
    for (let i = this.indexOf(start), last = this.indexOf(end); i < last; i++) receipts.push(this.cell(i, RECEIPT));
    return receipts;
  }

  /** Makes each message as it is asked for. Nothing may be removed meanwhile. */
  *between(start: number, end: number): Iterable<Message> {
    for (let i = this.indexOf(start), last = this.indexOf(end); i < last; i++)
      yield readRecord(this.pages[i], this.cell(i, OFFSET), this.cell(i, LENGTH), this.cell(i, POSITION));
  }

  /** The end of the longest batch from `start` within the limits. With `stopAtDrop`, it spans no drop. */
  reach(start: number, limits: { end: number; messages: number; bytes: number; stopAtDrop: boolean }): number {
    const first = this.indexOf(start);
    let next = start;
    let bytes = 0;
    for (let i = first; i < this.pages.length; i++) {
      const position = this.cell(i, POSITION);
      if (position >= limits.end) break;
      bytes += this.cell(i, LENGTH) - RECORD_HEAD_BYTES;
      const full = i - first >= limits.messages || (i > first && bytes > limits.bytes);
      if (full || (limits.stopAtDrop && position !== next)) return next;
      next = position + 1;
    }
    return limits.stopAtDrop ? next : Math.max(next, Math.min(limits.end, this.tail));
  }

  /** Removes the messages before `position`. */
  removeBefore(position: number): void {
    this.refund(this.head, position);
    const first = this.indexOf(position);
    this.pages.fill(NO_PAGE, this.first, first);
    this.first = first;
    this.head = Math.max(this.head, position);
  }

  /** Removes the messages from `position` on, which no client has seen, and uses their positions again. */
  removeFrom(position: number): number[] {
    const receipts = this.receipts(position, Infinity);
    this.refund(position, Infinity);
    this.pages.length = this.indexOf(position);
    this.tail = Math.min(this.tail, position);
    return receipts;
  }

  /** Drops the removed rows, and leaves as many free as are in use. */
  private resize(): void {
    const rows = new Float64Array(Math.max(LEAST_ROWS, this.count * 2) * WIDTH);
    rows.set(this.rows.subarray(this.first * WIDTH));
    [this.rows, this.pages, this.first] = [rows, this.pages.slice(this.first), 0];
  }

  private cell(index: number, column: number): number {
    return this.rows[index * WIDTH + column];
  }

  private refund(start: number, end: number): void {
    this.charge(-this.bytesBetween(start, end) - this.countBetween(start, end) * MESSAGE_OVERHEAD_BYTES);
  }

  private charge(bytes: number): void {
    this.bytes += bytes;
    this.budget.used += bytes;
  }

  /** The index of the first message at or after `position`. */
  private indexOf(position: number): number {
    let low = this.first;
    let high = this.pages.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.cell(middle, POSITION) < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

const NO_PAGE: Buffer = Buffer.alloc(0);

function chargeFor(length: number): number {
  return length - RECORD_HEAD_BYTES + MESSAGE_OVERHEAD_BYTES;
}
