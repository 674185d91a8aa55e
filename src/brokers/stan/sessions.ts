import { randomBytes } from "node:crypto";
import { Pool } from "../../connection/pool.js";
import type { Target } from "../../connection/target.js";
import { onAbort } from "../../protocol/waiting.js";
import type { NatsEndpoint } from "../nats/endpoint.js";
import { Session } from "./wire/session.js";

/** Long enough to span a job's calls, and short enough to leave no client behind it. */
const IDLE_MS = 2000;
const MAX_REMEMBERED = 1000;

/** One cluster, as one call reaches it. */
export interface Cluster extends Target {
  clusterId: string;
  nats: NatsEndpoint;
}

/** The bridge's clients of NATS Streaming: one for each cluster and NATS login in use. */
export class Sessions extends Pool<Session> {
  /**
   * Every cluster that has answered, with the id of a client that could not say goodbye to it. The server would
   * keep that client for minutes and give it a share of its queue groups, unless a new one takes its id over.
   */
  private readonly known = new Map<string, { stranded?: string }>();

  constructor(maxConnections: number) {
    super((target) => this.open(target as Cluster), maxConnections);
  }

  cluster(nats: NatsEndpoint, clusterId: string): Cluster {
    const { target } = nats;
    const idleTimeoutMs = Math.min(IDLE_MS, target.idleTimeoutMs);
    return { ...target, key: `${clusterId} ${target.key}`, idleTimeoutMs, clusterId, nats };
  }

  hasAnswered({ key }: Cluster): boolean {
    return this.known.has(key);
  }

  private async open({ key, clusterId, nats }: Cluster): Promise<Session> {
    const clientId = this.known.get(key)?.stranded ?? `nats-spark-bridge-${randomBytes(8).toString("hex")}`;
    const session = await Session.open(await nats.pool.acquire(nats.target), clusterId, clientId);
    this.remember(key, undefined);
    onAbort(session.lost, () => session.departed || this.remember(key, clientId));
    return session;
  }

  private remember(key: string, stranded: string | undefined): void {
    this.known.delete(key);
    const [oldest] = this.known.keys();
    if (this.known.size >= MAX_REMEMBERED) this.known.delete(oldest);
    this.known.set(key, { stranded });
  }
}
