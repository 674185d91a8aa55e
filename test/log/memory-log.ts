import { Envelopes } from "../../src/model/envelopes.js";
import { assemble } from "../../src/model/message.js";
import { dataLoss } from "../../src/model/source.js";
import { range } from "../support/system.js";

const PAGE_MESSAGES = 3;
const EMPTY = new Uint8Array();

/** The least that a broker can supply. It is its own view, and its bounds are always up to date. */
export class MemoryLog {
  label = 'log "L"';
  removedBy = "a test";
  orderedByTime = false;
  meanBytes = 10;
  pollMs = 1;
  origin = { kind: "log", stream: "L", next: 1, created: 0n, anchor: undefined, floating: false };
  extents = [];
  connections = 0;
  /** The oldest sequence kept. */
  #first = 1;
  /** Stands for the time of every message, and so tells a re-created log from the earlier one. */
  #generation = 1n;

  constructor(runs) {
    this.append(runs);
  }

  get tip() {
    return this.extents.at(-1)?.end ?? 1;
  }

  get sequences() {
    return this.extents.flatMap(({ start, end }) => range(start, end - 1)).filter((one) => one >= this.#first);
  }

  /** Each run is followed by `gap` unused sequences, unless it is the last. */
  append(runs) {
    let start = this.tip;
    for (const { messages, gap = 0 } of runs) {
      this.extents.push({ start, end: start + messages });
      start += messages + gap;
    }
  }

  removeBefore(sequence) {
    this.#first = sequence;
  }

  recreate(runs) {
    this.#generation++;
    this.extents = [];
    this.append(runs);
  }

  async check() {}

  async connect() {
    this.connections++;
    return { view: this, release: () => this.connections-- };
  }

  async *read(_view, { start, end }) {
    const wanted = this.sequences.filter((sequence) => sequence >= start.next && sequence < end.next);
    for (let i = 0; i < wanted.length; i += PAGE_MESSAGES) {
      const page = wanted.slice(i, i + PAGE_MESSAGES);
      const messages = new Envelopes();
      for (const sequence of page) messages.append(assemble({ subject: EMPTY, payload: EMPTY }), sequence);
      const cursorAfter = (index) => this.#cursor(page[index] + 1);
      const last = i + PAGE_MESSAGES >= wanted.length;
      yield { messages, end: last ? end : cursorAfter(page.length - 1), losses: {}, cursorAfter };
      messages.release();
    }
  }

  async look() {}

  async locate({ kind, sequence }) {
    return { earliest: this.#first, latest: this.tip, sequence }[kind];
  }

  async cursorAt(next) {
    return this.#cursor(next);
  }

  async owns({ next, anchor }) {
    return next <= this.tip && (!anchor || anchor.nanos === this.#generation);
  }

  recreated() {
    return dataLoss("The log was re-created.");
  }

  async firstFrom(next) {
    return Math.max(next, this.#first);
  }

  judgeHead({ floating }) {
    return floating ? "doubt" : "loss";
  }

  #cursor(next) {
    return { ...this.origin, next, anchor: next > 1 ? { sequence: next - 1, nanos: this.#generation } : undefined };
  }
}
