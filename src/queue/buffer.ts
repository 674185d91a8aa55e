import { Envelopes } from "../model/envelopes.js";
import { chargeFor, MESSAGE_OVERHEAD_BYTES } from "../model/feed.js";
import type { Message } from "../model/message.js";

/** Bytes that all of a process's queues share. */
export interface Budget {
  readonly limit: number;
  used: number;
}

/**
 * Messages in order of arrival, numbered from 1. A dropped message uses up a position, so any
 * range knows its own drops, and gives the same answer on every replay.
 */
export class MessageBuffer {
  /** Everything before this position has been removed. */
  head = 1;
  /** The position of the next arrival. */
  tail = 1;
  bytes = 0;
  private readonly held = new Envelopes();
  /** Those before this index have been removed. */
  private first = 0;

  constructor(
    readonly limit: number,
    private readonly budget: Budget,
  ) {}

  get count(): number {
    return this.held.length - this.first;
  }

  get freeBytes(): number {
    return Math.max(0, Math.min(this.limit - this.bytes, this.budget.limit - this.budget.used));
  }

  fits(message: Message): boolean {
    return chargeFor(message) <= this.freeBytes;
  }

  append(message: Message, receipt: number): void {
    this.held.append(message, this.tail++, receipt);
    this.charge(chargeFor(message));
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
    for (let i = this.indexOf(start), last = this.indexOf(end); i < last; i++) bytes += this.held.bytes(i);
    return bytes;
  }

  receipts(start: number, end: number): number[] {
    const first = this.indexOf(start);
    const receipts = new Array<number>(this.countBetween(start, end));
    for (let i = 0; i < receipts.length; i++) receipts[i] = this.held.receipt(first + i);
    return receipts;
  }

  /** Reading one that `removeBefore` has since removed may fail. */
  between(start: number, end: number): Envelopes {
    return this.held.slice(this.indexOf(start), this.indexOf(end));
  }

  /** The end of the longest batch from `start` within the limits. With `stopAtDrop`, it spans no drop. */
  reach(start: number, limits: { end: number; messages: number; bytes: number; stopAtDrop: boolean }): number {
    const { held } = this;
    const first = this.indexOf(start);
    let next = start;
    let bytes = 0;
    for (let i = first; i < held.length; i++) {
      const position = held.position(i);
      if (position >= limits.end) break;
      bytes += held.bytes(i);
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
    this.held.release(this.first, first);
    this.first = first;
    this.head = Math.max(this.head, position);
    if (first < this.count) return;
    this.held.dropFirst(first);
    this.first = 0;
  }

  /** Removes the messages from `position` on, which no client has seen, and uses their positions again. */
  removeFrom(position: number): number[] {
    const receipts = this.receipts(position, Infinity);
    this.refund(position, Infinity);
    this.held.truncate(this.indexOf(position));
    this.tail = Math.min(this.tail, position);
    return receipts;
  }

  private refund(start: number, end: number): void {
    this.charge(-this.bytesBetween(start, end) - this.countBetween(start, end) * MESSAGE_OVERHEAD_BYTES);
  }

  private charge(bytes: number): void {
    this.bytes += bytes;
    this.budget.used += bytes;
  }

  private indexOf(position: number): number {
    return Math.max(this.first, this.held.indexOf(position));
  }
}
