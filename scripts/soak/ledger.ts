export interface Account {
  lost: number;
  repeated: number;
  outOfOrder: number;
}

/** Accounts for the numbers 1 to `sent`, in the order in which they were stored. */
export class Ledger {
  private readonly seen = new Set<number>();
  private highest = 0;
  private repeated = 0;
  private outOfOrder = 0;

  record(number: number): void {
    if (this.seen.has(number)) this.repeated++;
    else if (number < this.highest) this.outOfOrder++;
    this.seen.add(number);
    this.highest = Math.max(this.highest, number);
  }

  get distinct(): number {
    return this.seen.size;
  }

  /** A message is out of order if it first appears after a higher one. */
  account(sent: number): Account {
    let lost = 0;
    for (let number = 1; number <= sent; number++) if (!this.seen.has(number)) lost++;
    return { lost, repeated: this.repeated, outOfOrder: this.outOfOrder };
  }
}
