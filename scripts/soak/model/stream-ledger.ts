import { isDeepStrictEqual } from "node:util";
import type { JetStreamManager } from "nats";
import { createMatcher } from "../../../src/subjects/filter.js";

export interface Entry {
  sequence: number;
  subject: string;
  value: string;
}

/** Throws at the first place where two lists differ. */
export function requireSame(actual: readonly Entry[], expected: readonly Entry[], what: string): void {
  const at = Array.from({ length: Math.max(actual.length, expected.length) }).findIndex(
    (_, i) => !isDeepStrictEqual(actual[i], expected[i]),
  );
  const around = (entries: readonly Entry[]): string =>
    entries
      .slice(Math.max(0, at - 2), at + 3)
      .map(({ sequence }) => sequence)
      .join(" ");
  if (at >= 0) throw new Error(`${what}: got ${around(actual)} in place of ${around(expected)}`);
}

/** What a stream was given, by the model's own count, and what it still has, by the server's. */
export class StreamLedger {
  readonly subjects: string[];
  /** Message N is at N - 1. */
  readonly entries: Entry[] = [];
  /** Removed while older ones stayed, which a filter on the server hides from a reader. */
  readonly removedInside = new Set<number>();
  first = 1;
  /** It has had a per-subject limit, under which a filtered follower counts losses and does not fail. */
  limitedBySubject = false;

  constructor(
    private readonly manager: JetStreamManager,
    readonly stream: string,
  ) {
    this.subjects = ["a.x", "a.y", "b.x", "b.y"].map((tail) => `${stream}.${tail}`);
  }

  get last(): number {
    return this.entries.length;
  }

  /** Returns the stream's last sequence. */
  async refresh(): Promise<number> {
    const { state, config } = await this.manager.streams.info(this.stream, { deleted_details: true });
    this.limitedBySubject ||= config.max_msgs_per_subject > 0;
    this.first = state.messages === 0 ? state.last_seq + 1 : state.first_seq;
    for (const sequence of state.deleted ?? []) this.removedInside.add(sequence);
    // nats-server 2.9 does not list what is missing between two of its blocks.
    const held = this.entries.filter(({ sequence }) => this.has(sequence));
    for (let i = 0, excess = held.length - state.messages; i < held.length && excess > 0; i++) {
      const seq = held[i].sequence;
      await this.manager.streams.getMessage(this.stream, { seq }).catch((error) => {
        if (!/no message found/.test(String(error))) throw error;
        this.removedInside.add(seq);
        excess--;
      });
    }
    return state.last_seq;
  }

  has(sequence: number): boolean {
    return sequence >= this.first && !this.removedInside.has(sequence);
  }

  /** Everything ever stored from `start` up to `end` that matches. */
  between(start: number, end: number, filters: readonly string[]): Entry[] {
    const matches = createMatcher(filters.length > 0 ? filters : [">"]);
    return this.entries.slice(start - 1, Math.max(start, end) - 1).filter(({ subject }) => matches(subject));
  }
}
