import { pause } from "../../protocol/waiting.js";
import { MissingRight } from "../nats/wire/rights.js";
import { checkClusterId, passes } from "./names.js";
import type { Cluster, Sessions } from "./sessions.js";

/** A job that has moved to JetStream asks for ever, so all who ask about one cluster share an answer for this long. */
const KEPT_MS = 2000;
/** Each try that is refused is an error in the log of the NATS server. */
const KEPT_IF_DENIED_MS = 30_000;
/** Where anything subscribes to ">", only a time-out shows that a cluster is missing. No publish should wait for that. */
const PATIENCE_MS = 500;
const MAX_REMEMBERED = 1000;

/** Finds out whether a cluster is there, for jobs that were built while it was not. */
export class Presence {
  private readonly probes = new Map<string, { answer: Promise<boolean>; until: number }>();

  constructor(private readonly sessions: Sessions) {}

  answers(cluster: Cluster): Promise<boolean> {
    if (!passes(() => checkClusterId(cluster.clusterId))) return Promise.resolve(false);
    const known = this.probes.get(cluster.key);
    if (known && known.until > performance.now()) return known.answer;
    const settle = (found: boolean, keptMs: number): boolean => {
      this.probes.set(cluster.key, { answer: Promise.resolve(found), until: performance.now() + keptMs });
      return found;
    };
    const probe = this.sessions
      .use(cluster, (session) => session.ping())
      .then(
        () => settle(true, KEPT_MS),
        (error) => settle(false, error instanceof MissingRight ? KEPT_IF_DENIED_MS : KEPT_MS),
      );
    const answer = Promise.race([probe, pause(PATIENCE_MS).then(() => false)]);
    if (this.probes.size >= MAX_REMEMBERED) this.probes.clear();
    this.probes.set(cluster.key, { answer, until: Infinity });
    return answer;
  }

  /** Waits until the cluster answers. Resolves to whether it had to. */
  async awaitCluster(cluster: Cluster, signal: AbortSignal): Promise<boolean> {
    if (await this.answers(cluster)) return false;
    do await pause(KEPT_MS / 2, signal);
    while (!(await this.answers(cluster)));
    return true;
  }
}
