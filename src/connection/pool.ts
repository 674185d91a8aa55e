import { setMaxListeners } from "node:events";
import { BridgeError } from "../protocol/error.js";
import { ignore, onAbort } from "../protocol/waiting.js";
import type { Target } from "./target.js";

/** A connection that never reconnects: once lost, its users fail and the pool dials a new one. */
export interface Link {
  /** Aborts, with a BridgeError as the reason, when the connection ends. */
  readonly lost: AbortSignal;
  /** How many users the broker lets one connection serve. Default: any number. */
  readonly capacity?: number;
  close(): Promise<void>;
}

export interface Lease<L extends Link> {
  link: L;
  /** Safe to call twice. */
  release(): void;
}

interface Entry<L> {
  link: Promise<L>;
  /** With those who still wait for the dial. */
  users: number;
  leases: number;
  idleTimer?: NodeJS.Timeout;
}

/** Shares one connection among all calls with the same target and credentials. */
export class Pool<L extends Link> {
  private readonly entries = new Map<string, Entry<L>>();
  private closed = false;

  constructor(
    private readonly dial: (target: Target) => Promise<L>,
    private readonly maxConnections: number,
  ) {}

  get size(): number {
    return this.entries.size;
  }

  async acquire(target: Target): Promise<Lease<L>> {
    for (let lane = 0; ; lane++) {
      const lease = await this.join(lane === 0 ? target : { ...target, key: `${target.key} ${lane}` });
      if (lease) return lease;
    }
  }

  async use<T>(target: Target, work: (link: L) => Promise<T>): Promise<T> {
    const { link, release } = await this.acquire(target);
    try {
      return await work(link);
    } finally {
      release();
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.entries].map(([key, entry]) => this.evict(key, entry)));
  }

  /** Undefined if the connection is full. */
  private async join(target: Target): Promise<Lease<L> | undefined> {
    if (this.closed) throw new BridgeError("BRIDGE_UNAVAILABLE", "The bridge is shutting down. Use another replica.");
    const entry = this.entries.get(target.key) ?? this.add(target);
    entry.users++;
    clearTimeout(entry.idleTimer);
    const link = await entry.link;
    if (entry.leases >= (link.capacity ?? Infinity)) {
      entry.users--;
      return undefined;
    }
    entry.leases++;
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      entry.leases--;
      if (--entry.users > 0 || link.lost.aborted) return;
      entry.idleTimer = setTimeout(() => this.evict(target.key, entry), target.idleTimeoutMs).unref();
    };
    return { link, release };
  }

  private add(target: Target): Entry<L> {
    if (this.entries.size >= this.maxConnections) {
      const idle = [...this.entries].find(([, { users }]) => users === 0);
      if (!idle) {
        throw new BridgeError(
          "LIMIT_EXCEEDED",
          `All ${this.maxConnections} broker connections are in use. Use fewer targets or raise --max-connections.`,
        );
      }
      void this.evict(...idle);
    }
    const entry: Entry<L> = { link: this.dial(target), users: 0, leases: 0 };
    const forget = (): void => this.forget(target.key, entry);
    entry.link.then(({ lost }) => {
      // Every call on the connection listens.
      setMaxListeners(0, lost);
      onAbort(lost, forget);
    }, forget);
    this.entries.set(target.key, entry);
    return entry;
  }

  private async evict(key: string, entry: Entry<L>): Promise<void> {
    this.forget(key, entry);
    await entry.link.then((link) => link.close()).catch(ignore);
  }

  private forget(key: string, entry: Entry<L>): void {
    clearTimeout(entry.idleTimer);
    if (this.entries.get(key) === entry) this.entries.delete(key);
  }
}
