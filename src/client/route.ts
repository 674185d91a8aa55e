import { BridgeError } from "../protocol/error.js";
import { pause } from "../protocol/waiting.js";

/** How long a call that has never worked keeps trying, which covers a bridge that is just starting. */
const FIRST_CONTACT_MS = 3000;
/** Leaving a queue's replica costs repeats, so it gets more than one try. */
const HOLDER_TRIES = 3;

/** Chooses the replica for each try of one call, and decides when to give up. */
export class Route {
  /** The replica that holds the call's queue, if it has one. */
  holder = "";
  private failures = 0;
  private holderFailures = 0;
  private tried = 0;
  private failingSince: number | undefined;
  private patienceMs: number;

  constructor(
    private readonly replicas: { addresses: readonly string[]; preferred: number },
    private readonly retryTimeoutMs: number,
    private readonly signal: AbortSignal,
  ) {
    this.patienceMs = Math.min(FIRST_CONTACT_MS, retryTimeoutMs);
  }

  get address(): string {
    const { addresses, preferred } = this.replicas;
    return this.atHolder ? this.holder : addresses[preferred % addresses.length];
  }

  /** The call has worked, so from now on an outage is waited out. */
  progress(): void {
    this.failures = this.holderFailures = this.tried = 0;
    this.failingSince = undefined;
    this.patienceMs = this.retryTimeoutMs;
  }

  /** Returns when it is time for the next try, or throws. */
  async failed(error: unknown): Promise<void> {
    this.signal.throwIfAborted();
    if (!(error instanceof BridgeError && error.retryable)) throw error;
    this.failingSince ??= performance.now();
    if (!this.atHolder) {
      this.replicas.preferred++;
      this.tried++;
    } else if (error.reason === "BRIDGE_UNAVAILABLE") this.holderFailures++;
    const triedAll = this.tried >= this.replicas.addresses.length || (this.atHolder && this.holderFailures === 0);
    if (triedAll && performance.now() - this.failingSince >= this.patienceMs) throw error;
    await pause(Math.min(25 * 2 ** this.failures++, 500), this.signal);
  }

  private get atHolder(): boolean {
    return this.holder !== "" && this.holderFailures < HOLDER_TRIES;
  }
}
