/** The whole numbers from `first` to `last`. */
export type Run = [first: number, last: number];

/** A set of whole numbers, as runs in order that do not touch. */
export class Runs {
  private runs: Run[] = [];

  constructor(runs: Iterable<Run> = []) {
    this.add(runs);
  }

  get size(): number {
    return this.runs.length;
  }

  /** The highest `count` runs, in order. */
  highest(count: number): Run[] {
    return this.runs.slice(-count).map(([first, last]) => [first, last]);
  }

  /** In any order. It is quickest for runs that rise, above all that are there. */
  add(runs: Iterable<Run>): void {
    const stray: Run[] = [];
    for (const run of runs) if (!this.extend(run)) stray.push(run);
    if (stray.length === 0) return;
    const all = this.runs.concat(stray).sort(([a], [b]) => a - b);
    this.runs = [];
    for (const run of all) this.extend(run);
  }

  /** Whether every number from `first` to `last` is in the set. */
  covers(first: number, last = first): boolean {
    let low = 0;
    let high = this.runs.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.runs[middle][1] < last) low = middle + 1;
      else high = middle;
    }
    return low < this.runs.length && this.runs[low][0] <= first;
  }

  /** Forgets all but the highest `count` runs. */
  keep(count: number): void {
    if (this.runs.length > count) this.runs = this.runs.slice(-count);
  }

  private extend([first, last]: Run): boolean {
    const top = this.runs.at(-1);
    if (top && first < top[0]) return false;
    if (top && first <= top[1] + 1) top[1] = Math.max(top[1], last);
    else this.runs.push([first, last]);
    return true;
  }
}
