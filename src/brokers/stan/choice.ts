import type { Access } from "../../model/access.js";
import { tryParseTime } from "../../parsing/time.js";
import { BridgeError, invalidOption } from "../../protocol/error.js";
import { checkFilter } from "../../subjects/validate.js";
import type { NatsEndpoint } from "../nats/endpoint.js";
import { NoJetStream } from "../nats/jetstream/channel.js";
import { FALLBACK_DESCRIPTION } from "../nats/jetstream/stream.js";
import { MissingRight } from "../nats/wire/rights.js";
import { checkChannel, checkClusterId, passes } from "./names.js";
import type { Cluster, Sessions } from "./sessions.js";
import { NoCluster } from "./wire/session.js";

const MAX_SUBJECTS = 10_000;

/** Which of a job's subjects are still channels. Jobs on JetStream pass any text as their cluster's id. */
export async function findChannels(
  sessions: Sessions,
  cluster: Cluster,
  subjects: readonly string[],
  access: Access,
): Promise<{ clusterFound: boolean; channels: string[]; fallbacks: string[] }> {
  if (subjects.length > MAX_SUBJECTS) throw invalidOption(`Name at most ${MAX_SUBJECTS} subjects.`);
  for (const subject of subjects) {
    checkFilter(subject);
    access.require(subject);
  }
  if (!passes(() => checkClusterId(cluster.clusterId))) return { clusterFound: false, channels: [], fallbacks: [] };
  const outage = await sessions.use(cluster, (session) => session.ping()).catch(absence);
  const channels: string[] = [];
  const fallbacks: string[] = [];
  for (const subject of subjects.filter((name) => passes(() => checkChannel(cluster.clusterId, name)))) {
    const stream = await streamTaking(cluster.nats, subject);
    if (stream.kind !== "ordinary") channels.push(subject);
    if (stream.kind === "fallback") fallbacks.push(subject);
  }
  if (!outage) return { clusterFound: true, channels, fallbacks };
  // This is known to be an outage, and the cluster's own clients would never get what went to a fallback.
  if (sessions.hasAnswered(cluster) && (channels.length > 0 || subjects.length === 0)) {
    throw new BridgeError(
      outage.reason,
      `${outage.message} It has answered before. If it is gone for good, restart the bridge.`,
    );
  }
  return { clusterFound: false, channels: [], fallbacks: channels };
}

type Taker = { kind: "none" | "ordinary"; created?: never } | { kind: "fallback"; created: bigint | undefined };

/**
 * Only an ordinary stream shows that a subject has moved to JetStream: a fallback may be the work of an outage, or of a
 * misspelt cluster id. There is none also where there is no JetStream, or none that this user may ask. Its outage is a failure.
 */
export async function streamTaking(nats: NatsEndpoint, subject: string): Promise<Taker> {
  try {
    return await nats.first(async (api): Promise<Taker> => {
      const [name] = await api.streamsTaking(subject);
      if (!name) return { kind: "none" };
      const info = await api.either(
        `view ${name}`,
        () => api.findStream(name),
        () => Promise.resolve(undefined),
      );
      if (info?.config.description !== FALLBACK_DESCRIPTION) return { kind: "ordinary" };
      return { kind: "fallback", created: tryParseTime(info.created) };
    });
  } catch (error) {
    if (error instanceof MissingRight || (error instanceof NoJetStream && !error.retryable)) return { kind: "none" };
    throw error;
  }
}

function absence(error: unknown): BridgeError {
  if (error instanceof NoCluster || error instanceof MissingRight) return error;
  throw error;
}
