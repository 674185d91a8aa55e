import { MESSAGE_OVERHEAD_BYTES } from "../model/feed.js";
import type { Message } from "../model/message.js";

export interface Held<R> {
  message: Message;
  receipt: R;
  bytes: number;
}

/** Bytes that all of a process's queues share. */
export interface Budget {
  readonly limit: number;
  used: number;
}

/**
 * Messages in order of arrival, numbered from 1. A dropped message uses up a position, so any
 * range knows its own drops, and gives the same answer on every replay.
 */
export class MessageBuffer<R> {
  /** Everything before this position has been removed. */
  head = 1;
  /** The position of the next arrival. */
  tail = 1;
  bytes = 0;
  private held: Array<Held<R>> = [];

  constructor(
    private readonly limit: number,
    private readonly budget: Budget,
  ) {}

  get count(): number {
    return this.held.length;
  }

  get freeBytes(): number {
    return Math.max(0, Math.min(this.limit - this.bytes, this.budget.limit - this.budget.used));
  }

  fits(message: Message): boolean {
    return sizeOf(message) <= this.freeBytes;
  }

  append(message: Message, receipt: R): void {
    const bytes = sizeOf(message);
    message.position = this.tail++;
    message.sequence ||= message.position;
    this.held.push({ message, receipt, bytes });
    this.charge(bytes);
  }

  skip(): void {
    this.tail++;
  }

  /** How many messages are held from `start` up to `end`. */
  countBetween(start: number, end: number): number {
    return Math.max(0, this.indexOf(end) - this.indexOf(start));
  }

  between(start: number, end: number): Array<Held<R>> {
    return this.held.slice(this.indexOf(start), this.indexOf(end));
  }

  /** The end of the longest batch from `start` within the limits. With `stopAtDrop`, it spans no drop. */
  reach(start: number, limits: { end: number; messages: number; bytes: number; stopAtDrop: boolean }): number {
    const first = this.indexOf(start);
    let next = start;
    let bytes = 0;
    for (let i = first; i < this.held.length; i++) {
      const { position } = this.held[i].message;
      if (position >= limits.end) break;
      bytes += this.held[i].bytes - MESSAGE_OVERHEAD_BYTES;
      const full = i - first >= limits.messages || (i > first && bytes > limits.bytes);
      if (full || (limits.stopAtDrop && position !== next)) return next;
      next = position + 1;
    }
    return limits.stopAtDrop ? next : Math.max(next, Math.min(limits.end, this.tail));
  }

  /** Removes the messages before `position`. */
  removeBefore(position: number): void {
    this.head = Math.max(this.head, position);
    this.refund(this.held.splice(0, this.indexOf(position)));
  }

  /** Removes the messages from `position` on, which no client has seen, and uses their positions again. */
  removeFrom(position: number): R[] {
    this.tail = Math.min(this.tail, position);
    return this.refund(this.held.splice(this.indexOf(position)));
  }

  private refund(removed: Array<Held<R>>): R[] {
    this.charge(-removed.reduce((sum, { bytes }) => sum + bytes, 0));
    return removed.map(({ receipt }) => receipt);
  }

  private charge(bytes: number): void {
    this.bytes += bytes;
    this.budget.used += bytes;
  }

  /** The index of the first message at or after `position`. */
  private indexOf(position: number): number {
    let low = 0;
    let high = this.held.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.held[middle].message.position < position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

function sizeOf({ subject, payload, headers, metadata }: Message): number {
  const headerBytes = headers?.reduce((sum, { name, value }) => sum + name.length + value.length + 96, 0) ?? 0;
  return MESSAGE_OVERHEAD_BYTES + subject.length + payload.length + headerBytes + (metadata?.length ?? 0);
}
