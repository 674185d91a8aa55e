import type { ConsumerInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { StreamView } from "../jetstream/stream-view.js";

/** The limits that a job on this stream will meet. */
export async function describeStream(api: JetStreamApi, view: StreamView): Promise<string> {
  const consumers = await maxConsumers(api, view);
  const turns =
    consumers < Infinity ? ` It may have ${consumers} consumers, which reads of it as a log take in turn.` : "";
  return `It exists, and a message may have ${lowest(api.link.maxPayload, view.maxMessageBytes)} bytes.${turns}`;
}

export function describeConsumer({ config }: ConsumerInfo): string {
  const limits = (["max_batch", "max_ack_pending", "max_deliver"] as const).filter((key) => (config[key] ?? 0) > 0);
  const stated = limits.map((key) => `${key} of ${config[key]}`).join(" and ");
  return stated && ` The bridge keeps to its ${stated}.`;
}

export async function requireRoomForDurable(api: JetStreamApi, view: StreamView, filtered: boolean): Promise<void> {
  if (view.hidden) return;
  if (view.consumers >= (await maxConsumers(api, view)))
    throw refused(
      view,
      `has ${view.consumers} consumers, which is all that max_consumers allows. Delete one, or raise it`,
    );
  if (view.retention === Retention.WORK_QUEUE && view.consumers > 0 && !filtered)
    throw refused(view, "is a work queue that has a consumer. Use that one, or subjects that it does not read");
}

export async function requireRoomForMessages(api: JetStreamApi, view: StreamView): Promise<void> {
  if (view.hidden) return;
  if (view.closed) throw refused(view, view.closed);
  const tier = await api.accountTier(view.replicas);
  if (!tier) return;
  const [used, most] = view.inMemory ? [tier.memory, tier.limits.max_memory] : [tier.storage, tier.limits.max_storage];
  // A tier's limit counts each message once, and its use counts every replica.
  const copies = "api" in tier ? 1 : view.replicas;
  if (most > 0 && used / copies + view.bytes / Math.max(1, view.messages) > most)
    throw refused(view, `is in an account that has used up its ${most} bytes. Free some, or raise the limit`);
}

async function maxConsumers(api: JetStreamApi, view: StreamView): Promise<number> {
  return lowest(view.maxConsumers, (await api.accountTier(view.replicas))?.limits.max_consumers ?? 0);
}

function lowest(...limits: number[]): number {
  return Math.min(...limits.filter((limit) => limit > 0));
}

function refused({ name }: StreamView, cause: string): BridgeError {
  return new BridgeError("BROKER_REFUSED", `Stream ${quote(name)} ${cause}.`);
}
