/** Ends a queue that its reader has left, and tells when the reader was last there. */
export class QueueLease {
  readonly since = performance.now();
  private pins = 0;
  private calls = 0;
  private lastUse = 0;
  private ended = false;
  private readonly timer: NodeJS.Timeout;

  constructor(expiryMs: number, expire: () => void) {
    this.timer = setTimeout(() => (this.pins + this.calls > 0 ? this.renew() : expire()), expiryMs);
  }

  /** A queue outlives its reader until it expires. This tells whether the reader was still there at that time. */
  usedSince(time: number): boolean {
    return this.pins > 0 || this.lastUse > time;
  }

  touch(): void {
    this.lastUse = performance.now();
    this.renew();
  }

  /** Keeps the queue from expiring until the returned function is called. */
  pin(): () => void {
    this.pins++;
    return () => {
      this.pins--;
      this.touch();
    };
  }

  /** As `pin`, for a call that may outlive its reader, and so is no sign that the reader is still there. */
  extend(): () => void {
    this.calls++;
    return () => {
      this.calls--;
      this.renew();
    };
  }

  end(): void {
    this.ended = true;
    clearTimeout(this.timer);
  }

  private renew(): void {
    if (!this.ended) this.timer.refresh();
  }
}
