import { Wakeup } from "../../../protocol/waiting.js";

/**
 * Bounds what a connection's users have asked the server for and not yet received. A server cuts a
 * connection that falls too far behind as a slow consumer, and with it every call that shares it.
 */
export class ByteBudget {
  private free: number;
  private readonly line: object[] = [];
  private readonly change = new Wakeup();

  constructor(private readonly limit: number) {
    this.free = limit;
  }

  /**
   * Resolves to a share from `least` to `most` bytes, or to 0 if none came in time. Shares shrink as
   * the budget fills, so that users seldom wait. They wait in turn, so that a large one is not starved.
   */
  async take(least: number, most: number, timeoutMs: number, signal: AbortSignal): Promise<number> {
    const turn = {};
    this.line.push(turn);
    try {
      const ready = (): boolean => this.line[0] === turn && this.free >= Math.min(least, this.limit);
      if (!ready() && !(await this.change.until(ready, timeoutMs, signal))) return 0;
      const share = Math.ceil(Math.max(least, Math.min(most, this.free / 4)));
      this.free -= share;
      return share;
    } finally {
      this.line.splice(this.line.indexOf(turn), 1);
      this.change.notify();
    }
  }

  give(share: number): void {
    this.free += share;
    this.change.notify();
  }
}
