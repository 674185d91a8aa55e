import { OtherReaders } from "./others.js";

/** One wait for a durable's missing messages. */
export class Wait {
  readonly since = performance.now();
  readonly others: OtherReaders;
  /** Messages to ask for in the next pull. */
  size = 1;
  /** Messages that came again in it. */
  regained = 0;
  reclaimed = false;
  warned = false;
  /** The last pull brought none of the missing messages. */
  stalled = false;
  /** Some delivery provably went to another reader or connection. */
  bypassed = false;
  private fewestMissing = Infinity;
  private regainedThen = 0;
  /** Time spent in steps since fewer messages were missing than ever. Between steps the queue may be full. */
  private fruitlessMs = 0;

  constructor(
    private readonly patienceMs: number,
    succeeds: boolean,
  ) {
    this.others = new OtherReaders(succeeds);
  }

  get overdue(): boolean {
    return this.fruitlessMs > this.patienceMs;
  }

  /** Messages that came again since fewer were missing than ever, and so were here already. */
  get repeats(): number {
    return this.regained - this.regainedThen;
  }

  noteMissing(missing: number): void {
    if (missing < this.fewestMissing)
      [this.fewestMissing, this.fruitlessMs, this.regainedThen] = [missing, 0, this.regained];
  }

  spend(ms: number): void {
    this.fruitlessMs += ms;
  }
}
