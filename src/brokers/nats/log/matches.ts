// Tells a reader with a subject filter whether a batch would hold anything.
import { DeliverPolicy } from "nats";
import { ignore } from "../../../protocol/waiting.js";
import { createConsumer, filterConfig, throwAwayDefaults, throwAwayName } from "../consumer/consumers.js";
import { viewStream } from "../jetstream/stream.js";
import { unlessMissingRight } from "../wire/rights.js";
import type { LogIndex } from "./log-index.js";

const INACTIVE_MS = 5000;

/** A sequence from `from` to `end` before which nothing matches, and nothing that matched was removed. */
export async function firstMatch(index: LogIndex, from: number, end: number): Promise<number> {
  const first = Math.min(end, (await index.skipAhead(from).catch(unlessMissingRight)) ?? from);
  if (first === from) return from;
  // The stream's limits may have removed a match just before the search.
  return (await viewStream(index.api, index.view.name)).first > from ? from : first;
}

/** The matches from `first` on. Counting takes a consumer, so an upper bound is given where that decides as well. */
export async function countMatches(
  { api, view, filters = [], serverCanFilter }: LogIndex,
  first: number,
  end: number,
  wanted: number,
  signal: AbortSignal,
): Promise<number> {
  if (wanted <= 1 || end - first < wanted || !serverCanFilter) return end - first;
  const [stream, name] = [view.name, throwAwayName()];
  const config = { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: first, ...filterConfig(filters) };
  const info = await createConsumer(api, { stream, name, defaults: throwAwayDefaults(INACTIVE_MS), config, signal });
  await api.deleteConsumer(stream, name).catch(ignore);
  return info.num_pending;
}
