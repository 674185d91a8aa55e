import { onAbort } from "../../../protocol/waiting.js";

interface Waiter {
  least: number;
  most: number;
  grant(share: number): void;
}

/**
 * Bounds what a connection's users have asked the server for and not yet received. A server cuts a
 * connection that falls too far behind as a slow consumer, and with it every call that shares it.
 */
export class ByteBudget {
  private free: number;
  /** In the order of arrival. */
  private readonly waiters = new Set<Waiter>();

  constructor(
    private readonly limit: number,
    /** A user gets at most one such part of what is free, unless it needs more. */
    private readonly parts = 4,
  ) {
    this.free = limit;
  }

  /**
   * Resolves to a share from `least` to `most` bytes, or to 0 if none came in time. Shares shrink as
   * the budget fills, so that users seldom wait. They wait in turn, so that a large one is not starved.
   */
  async take(least: number, most: number, timeoutMs: number, signal: AbortSignal): Promise<number> {
    signal.throwIfAborted();
    if (this.waiters.size === 0 && this.hasRoomFor(least)) return this.cut(least, most);
    const share = await new Promise<number>((resolve) => {
      const leave = (): void => {
        waiter.grant(0);
        this.serve();
      };
      const timer = setTimeout(leave, timeoutMs);
      const stopListening = onAbort(signal, leave);
      const waiter: Waiter = {
        least,
        most,
        grant: (granted) => {
          clearTimeout(timer);
          stopListening();
          this.waiters.delete(waiter);
          resolve(granted);
        },
      };
      this.waiters.add(waiter);
    });
    if (share === 0) signal.throwIfAborted();
    return share;
  }

  give(share: number): void {
    this.free += share;
    this.serve();
  }

  /** Wakes only those whose turn has come, so the cost does not grow with the number who wait. */
  private serve(): void {
    for (const { least, most, grant } of this.waiters) {
      if (!this.hasRoomFor(least)) return;
      grant(this.cut(least, most));
    }
  }

  private hasRoomFor(least: number): boolean {
    return this.free >= Math.min(least, this.limit);
  }

  private cut(least: number, most: number): number {
    const share = Math.ceil(Math.max(least, Math.min(most, this.free / this.parts)));
    this.free -= share;
    return share;
  }
}
