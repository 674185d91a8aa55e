import type { ConsumerInfo } from "nats";
import { type Run, Runs } from "../../../model/runs.js";
import { highestOf } from "./acks.js";
import { MAX_GIVEN_RUNS, type Manifest } from "./manifest.js";
import { SequenceSet } from "./sequence-set.js";

/** Beyond the last commit's own. */
const REMEMBERED_RUNS = 4096;

/** "repeat": the reader has it or had it. "changed": its sequence was another message's. */
export type Arrival = "new" | "repeat" | "changed";

/**
 * Which of a durable's messages this reader holds, and which it was given in batches that are
 * done. One of the latter that comes again is acknowledged and not passed on. So only what the
 * reader provably had counts as given, or a message would be acknowledged unseen.
 */
export class Custody {
  /** Done, and to be acknowledged. */
  owed: number[] = [];
  newestMicros = 0;
  arrivals = 0;
  /** The consumer sequence and the highest stream sequence that the server is known to have delivered. */
  delivered = { consumer: 0, stream: 0 };
  /** Every delivery since the server last described the consumer has come here. */
  unbroken = false;
  /** Since then, a delivery has come whose forerunner did not. */
  bypassed = false;
  private readonly held = new SequenceSet();
  /** For a held sequence that follows skipped ones, the lowest from which the durable has no other message up to it. */
  private readonly reachesBack = new Map<number, number>();
  private readonly given = new Runs();
  /** While an inherited batch is not committed: those of its messages that have come again. */
  private carried: number[] | undefined;

  constructor(private readonly exclusive: boolean) {}

  get count(): number {
    return this.held.size;
  }

  get sequences(): number[] {
    return this.held.toArray();
  }

  /** Goes on after another queue's batch. */
  inherit({ given, columns, newestMicros }: Manifest): void {
    this.given.add(given);
    this.given.add(columns.sequence.map((sequence): Run => [sequence, sequence]));
    this.newestMicros = newestMicros;
    this.carried = [];
  }

  /** Takes the server's word for what it has delivered. No pull may be open. */
  observe({ delivered }: ConsumerInfo): void {
    this.delivered = { consumer: delivered.consumer_seq, stream: delivered.stream_seq };
    [this.unbroken, this.bypassed] = [true, false];
  }

  /** As `observe`, for a later count on the same connection. Before 2.11, a cluster's word lags behind its deliveries. */
  catchUp(info: ConsumerInfo): void {
    if (info.delivered.consumer_seq >= this.delivered.consumer) this.observe(info);
    else [this.unbroken, this.bypassed] = [true, false];
  }

  arrive(sequence: number, consumerSequence: number, micros: number): Arrival {
    const { delivered } = this;
    this.arrivals++;
    this.unbroken &&= consumerSequence === delivered.consumer + 1;
    this.bypassed ||= consumerSequence > delivered.consumer + 1;
    const from = this.unbroken ? Math.min(sequence, delivered.stream + 1) : sequence;
    delivered.consumer = consumerSequence;
    delivered.stream = Math.max(delivered.stream, sequence);
    const known = this.held.has(sequence);
    if (!known && !this.given.covers(sequence)) {
      this.held.add(sequence);
      if (from < sequence) this.reachesBack.set(sequence, from);
      this.newestMicros = Math.max(this.newestMicros, micros);
      return "new";
    }
    if (micros > this.newestMicros) return "changed";
    if (known) return "repeat";
    (this.carried ?? this.owed).push(sequence);
    if (this.carried) this.held.add(sequence);
    return "repeat";
  }

  get givenThrough(): number {
    return this.given.highest(1)[0]?.[1] ?? 0;
  }

  /** The first sequence from this one on that the reader neither holds nor was given. */
  firstUnknown(sequence: number): number {
    let next = this.exclusive ? Math.max(sequence, this.givenThrough + 1) : sequence;
    while (this.held.has(next) || this.given.covers(next)) next++;
    return next;
  }

  /** Takes a message that was read from the stream, and not delivered. */
  adopt(sequence: number, micros: number): void {
    this.held.add(sequence);
    this.reachesBack.delete(sequence);
    this.newestMicros = Math.max(this.newestMicros, micros);
  }

  wasGiven(sequence: number): boolean {
    return this.given.covers(sequence);
  }

  holds(sequence: number): boolean {
    return this.held.has(sequence);
  }

  /** The reader is done with these, and with all that it inherited. */
  finish(sequences: readonly number[]): void {
    const before = this.given.size;
    this.given.add(this.runsOf(sequences));
    if (sequences.length > 0) this.given.keep(REMEMBERED_RUNS + Math.max(0, this.given.size - before));
    const done = sequences.concat(this.carried ?? []);
    this.carried = undefined;
    this.owed = this.owed.concat(done);
    this.release(done);
  }

  release(sequences: readonly number[]): void {
    for (const sequence of sequences) this.held.delete(sequence);
    if (this.reachesBack.size > 0) for (const sequence of sequences) this.reachesBack.delete(sequence);
  }

  /** Takes what is left of an inherited batch, to hand it back. */
  takeCarried(): number[] {
    return this.carried?.splice(0) ?? [];
  }

  /** What will have been given once these are. */
  givenWith(sequences: readonly number[]): Run[] {
    const runs = new Runs(this.given.highest(MAX_GIVEN_RUNS));
    runs.add(this.runsOf(sequences));
    return runs.highest(MAX_GIVEN_RUNS);
  }

  /** The only reader gets every message in order, so it has had all up to its newest. */
  private runsOf(sequences: readonly number[]): Run[] {
    if (this.exclusive) return sequences.length > 0 ? [[1, highestOf(sequences)]] : [];
    const runs: Run[] = [];
    let last: Run | undefined;
    for (const sequence of sequences) {
      const from = this.reachesBack.size > 0 ? (this.reachesBack.get(sequence) ?? sequence) : sequence;
      if (last && from === last[1] + 1) last[1] = sequence;
      else {
        last = [from, sequence];
        runs.push(last);
      }
    }
    return runs;
  }
}
