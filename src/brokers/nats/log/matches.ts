import { DeliverPolicy } from "nats";
import { ignore } from "../../../protocol/waiting.js";
import { createConsumer, filterConfig, throwAwayDefaults, throwAwayName } from "../consumer/consumers.js";
import type { JetStreamApi } from "../jetstream/api.js";

const INACTIVE_MS = 5000;

/** How many of a stream's messages match from `first` on. Only a consumer can tell. */
export async function countMatches(
  api: JetStreamApi,
  stream: string,
  filters: readonly string[],
  first: number,
  signal: AbortSignal,
): Promise<number> {
  const name = throwAwayName();
  const config = { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: first, ...filterConfig(filters) };
  const info = await createConsumer(api, { stream, name, defaults: throwAwayDefaults(INACTIVE_MS), config, signal });
  await api.deleteConsumer(stream, name).catch(ignore);
  return info.num_pending;
}
