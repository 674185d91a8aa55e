import type { Logger } from "pino";
import { asBridgeError, type BridgeError } from "../protocol/error.js";
import { ignore, onAbort, pause } from "../protocol/waiting.js";
import type { Lease, Link, Pool } from "./pool.js";
import type { Target } from "./target.js";

export interface ReconnectorOptions<L extends Link> {
  pool: Pool<L>;
  target: Target;
  log: Logger;
  /**
   * Sets up on a connection. `attachment` aborts when the connection is lost or the reconnector stops;
   * abort it with a BridgeError to report any other failure.
   */
  attach(link: L, attachment: AbortController): Promise<void>;
  /** Hears of each outage as it begins. */
  detached(): void;
  /** Gets a failure that trying again will not cure. */
  fail(error: BridgeError): void;
  /** Gets, in place of `fail`, the refusal of a caller's login that had worked. The caller may have a renewed one. */
  expired?(error: BridgeError): void;
}

/** Keeps a long-lived reader attached to a broker, through outages, until it is stopped. */
export class Reconnector<L extends Link> {
  private readonly stopped = new AbortController();
  private current: L | undefined;
  private outage: BridgeError | undefined;

  constructor(private readonly options: ReconnectorOptions<L>) {}

  /** The connection in use. Throws the cause of the outage while there is none. */
  get link(): L {
    if (!this.current) throw this.outage;
    return this.current;
  }

  get attached(): boolean {
    return this.current !== undefined;
  }

  /** The first failure goes to the caller, who is still there to be told. */
  async start(): Promise<void> {
    await this.attach(await this.options.pool.acquire(this.options.target));
  }

  stop(): void {
    this.stopped.abort();
  }

  private async attach({ link, release }: Lease<L>): Promise<void> {
    const attachment = new AbortController();
    const listeners = [link.lost, this.stopped.signal].map((cause) =>
      onAbort(cause, () => attachment.abort(cause.reason)),
    );
    onAbort(attachment.signal, () => {
      for (const stopListening of listeners) stopListening();
      release();
    });
    try {
      attachment.signal.throwIfAborted();
      await this.options.attach(link, attachment);
      attachment.signal.throwIfAborted();
    } catch (error) {
      attachment.abort(error);
      throw error;
    }
    this.current = link;
    onAbort(attachment.signal, () => void this.recover(asBridgeError(attachment.signal.reason)));
  }

  private async recover(cause: BridgeError): Promise<void> {
    const { pool, target, log, detached, fail, expired } = this.options;
    const { signal } = this.stopped;
    this.current = undefined;
    this.outage = cause;
    if (signal.aborted) return;
    log.warn({ broker: target.label, cause: cause.message }, "A queue lost its broker");
    detached();
    while (!signal.aborted && !this.attached) {
      if (!this.outage.retryable) return fail(this.outage);
      await pause(target.reconnectWaitMs, signal).catch(ignore);
      if (signal.aborted) return;
      let lease: Lease<L> | undefined;
      try {
        lease = await pool.acquire(target);
        // A later loss starts a recovery of its own.
        return await this.attach(lease);
      } catch (error) {
        this.outage = asBridgeError(error);
        if (!lease && target.ownLogin && expired && this.outage.reason === "BROKER_DENIED") return expired(this.outage);
      }
    }
  }
}
