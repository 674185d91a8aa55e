import { type Link, Pool } from "./pool.js";
import type { Target, Targets } from "./target.js";

/** The part of a broker that is the same for all that dial their own connections. */
export abstract class PooledBroker<L extends Link> {
  protected readonly pool: Pool<L>;

  constructor(
    protected readonly targets: Targets,
    dial: (target: Target) => Promise<L>,
    maxConnections: number,
  ) {
    this.pool = new Pool(dial, maxConnections);
  }

  get configured(): boolean {
    return this.targets.hasDefault;
  }

  get connections(): number {
    return this.pool.size;
  }

  close(): Promise<void> {
    return this.pool.close();
  }
}
