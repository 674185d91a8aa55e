import type { Access } from "../../model/access.js";
import { BridgeError, invalidOption } from "../../protocol/error.js";
import { checkFilter } from "../../subjects/validate.js";
import type { NatsEndpoint } from "../nats/endpoint.js";
import { NoJetStream } from "../nats/jetstream/channel.js";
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
): Promise<{ clusterFound: boolean; channels: string[] }> {
  if (subjects.length > MAX_SUBJECTS) throw invalidOption(`Name at most ${MAX_SUBJECTS} subjects.`);
  for (const subject of subjects) {
    checkFilter(subject);
    access.require(subject);
  }
  if (!passes(() => checkClusterId(cluster.clusterId))) return { clusterFound: false, channels: [] };
  const outage = await sessions.use(cluster, (session) => session.ping()).catch(absence);
  if (outage && !sessions.hasAnswered(cluster)) return { clusterFound: false, channels: [] };
  const channels: string[] = [];
  for (const subject of subjects) {
    if (passes(() => checkChannel(cluster.clusterId, subject)) && !(await isInStream(cluster.nats, subject)))
      channels.push(subject);
  }
  // To say that it is not there would have the job create a stream, which would then hold its subject for good.
  if (outage && (channels.length > 0 || subjects.length === 0)) {
    throw new BridgeError(
      outage.reason,
      `${outage.message} It has answered before. If it is gone for good, restart the bridge.`,
    );
  }
  return { clusterFound: !outage, channels };
}

/** False also where there is no JetStream, or none that this user may ask. Its outage is a failure. */
export async function isInStream(nats: NatsEndpoint, subject: string): Promise<boolean> {
  try {
    return (await nats.first((api) => api.streamsTaking(subject))).length > 0;
  } catch (error) {
    if (error instanceof MissingRight || (error instanceof NoJetStream && !error.retryable)) return false;
    throw error;
  }
}

function absence(error: unknown): BridgeError {
  if (error instanceof NoCluster || error instanceof MissingRight) return error;
  throw error;
}
