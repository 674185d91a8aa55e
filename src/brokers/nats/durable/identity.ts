import { createHash } from "node:crypto";
import type { ConsumerInfo } from "nats";
import { tryParseTime } from "../../../parsing/time.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { viewStream } from "../jetstream/stream.js";
import { filtersOf } from "./consumer.js";

/** A restart, or another node of a cluster, gives a slightly different time for one creation. */
const CREATION_SLACK_MICROS = 250_000;

/** What a consumer says of itself. */
export interface Stamp {
  createdMicros: number;
  /** A digest of its filters and its start. */
  selection: string;
}

/** Tells a consumer from a later one of its name, to which earlier sequences may mean other messages. */
export interface Identity extends Stamp {
  /** The consumer sequence and the highest stream sequence that it was known to have delivered. */
  delivered: { consumer: number; stream: number };
  /** None of the messages that it had delivered here was stored later. */
  newestMicros: number;
}

export function digestOf(...parts: unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64url").slice(0, 12);
}

export function stampOf({ created, config }: ConsumerInfo): Stamp {
  const start = [
    config.deliver_policy,
    config.opt_start_seq ?? 0,
    String(tryParseTime(config.opt_start_time ?? "") ?? 0),
  ];
  return {
    createdMicros: Number((tryParseTime(created) ?? 0n) / 1000n),
    selection: digestOf(filtersOf(config).toSorted(), start),
  };
}

/** An update changes a consumer's creation time, so one that has got as far on the same stream counts as the same. */
export async function isSameConsumer(api: JetStreamApi, earlier: Identity, info: ConsumerInfo): Promise<boolean> {
  const { createdMicros, selection } = stampOf(info);
  if (selection !== earlier.selection) return false;
  if (createdMicros === earlier.createdMicros) return true;
  const sameCreation = Math.abs(createdMicros - earlier.createdMicros) <= CREATION_SLACK_MICROS;
  if (!sameCreation && info.delivered.consumer_seq < earlier.delivered.consumer) return false;
  const { first, firstNanos, messages, hidden } = await viewStream(api, info.stream_name, { mayBeHidden: true });
  if (hidden && sameCreation) return true;
  if (earlier.newestMicros === 0 || first > earlier.delivered.stream) return true;
  return messages > 0 && Number(firstNanos / 1000n) <= earlier.newestMicros;
}
