import { AckPolicy, type ConsumerInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import { Envelopes } from "../../../model/envelopes.js";
import type { RecalledBatch } from "../../../model/feed.js";
import { assemble, type Message } from "../../../model/message.js";
import { Runs } from "../../../model/runs.js";
import { dataLoss, type Losses } from "../../../model/source.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { viewStream } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { OriginEncoder } from "../wire/origin.js";
import { Acks, highestOf } from "./acks.js";
import { type Durable, filtersOf } from "./consumer.js";
import { isSameConsumer } from "./identity.js";
import { encodeManifest, type Manifest, mapColumns, microsOf } from "./manifest.js";
import { createFetcher, type Stored } from "./stored.js";

/** Messages are asked for this many at a time. */
const AT_ONCE = { messages: 256, bytes: 2 * 1024 * 1024 };
/** The most sequences between batches that are acknowledged without knowing which of them are messages. */
const MAX_BLIND_ACKS = 1_000_000;

/** A batch by its manifest. An unacknowledged message is still in its stream, whatever the retention. */
export class RecalledDurableBatch implements RecalledBatch {
  readonly count: number;
  readonly bytes: number;

  constructor(
    private readonly nats: NatsEndpoint,
    private readonly durable: Durable,
    private readonly manifest: Manifest,
  ) {
    this.count = manifest.columns.sequence.length;
    this.bytes = manifest.bytes;
  }

  slice(start: number, end: number): Uint8Array {
    const { manifest, count } = this;
    return encodeManifest({
      ...manifest,
      given: end === count ? manifest.given : [],
      uncommitted: manifest.uncommitted || (start > 0 ? manifest.columns.sequence[0] : 0),
      bytes: Math.ceil((manifest.bytes * (end - start)) / count),
      columns: mapColumns((name) => manifest.columns[name].slice(start, end)),
    });
  }

  async *read(start: number, end: number): AsyncIterable<{ messages: Envelopes; next: number; losses: Losses }> {
    const { link, release } = await this.nats.pool.acquire(this.nats.target);
    try {
      const api = this.nats.api(link);
      const { view, filters, existing } = await this.durable.authorise(api);
      const matches = createMatcher(filters.length > 0 ? filters : [">"]);
      const origin = new OriginEncoder(view.name, this.durable.spec.durable);
      const meanBytes = Math.max(this.bytes / Math.max(1, this.count), view.bytes / Math.max(1, view.messages)) + 256;
      const step = Math.max(1, Math.min(AT_ONCE.messages, Math.floor(AT_ONCE.bytes / meanBytes)));
      const fetch = createFetcher(api, view, { mean: meanBytes, largest: this.manifest.largest });
      for (let from = start; from < end; from += step) {
        const sequences = this.manifest.columns.sequence.slice(from, Math.min(end, from + step));
        const stored = (await Promise.all(sequences.map(fetch))).map((found) =>
          found && microsOf(found.stamp) <= this.manifest.newestMicros ? found : undefined,
        );
        if (stored.some((found) => found && !matches(textOf(found.subject)))) throw this.notThisDurable();
        const messages = new Envelopes();
        for (const [i, found] of stored.entries())
          if (found) messages.append(this.toMessage(found, from + i, origin), from + i);
        const missing = sequences.filter((_, i) => !stored[i]);
        const losses = missing.length > 0 ? await this.judge(api, missing, view.name, existing) : {};
        yield { messages, next: from + sequences.length, losses };
      }
    } finally {
      release();
    }
  }

  commit(): Promise<boolean> {
    return this.nats.use(async (api) => {
      const { view, existing } = await this.durable.authorise(api);
      return existing !== undefined && acknowledgeManifest(api, this.durable, this.manifest, existing, view);
    });
  }

  private toMessage(stored: Stored, index: number, origin: OriginEncoder): Message {
    const { consumerSequence, deliveries, pending, receivedMillis } = this.manifest.columns;
    const metadata = origin.encode({
      consumerSequence: consumerSequence[index],
      deliveries: deliveries[index],
      pending: pending[index],
      receivedMillis: receivedMillis[index],
    });
    return assemble({ ...stored, metadata });
  }

  /** As on a log, what is missing inside a stream with limits is a gap. Elsewhere another reader may have finished it. */
  private async judge(
    api: JetStreamApi,
    missing: number[],
    stream: string,
    consumer: ConsumerInfo | undefined,
  ): Promise<Losses> {
    const view = await viewStream(api, stream, { mayBeHidden: true });
    const same = consumer !== undefined && (await isSameConsumer(api, this.manifest, consumer));
    const keeps = view.retention === Retention.LIMITS && !view.hidden;
    const gone = keeps && same ? missing.filter((sequence) => sequence < view.first) : missing;
    const deliveredSince = same && consumer.delivered.consumer_seq > this.manifest.delivered.consumer;
    const { durable, tolerateDataLoss } = this.durable.spec;
    if (gone.length === 0 || tolerateDataLoss || (!keeps && !this.durable.exclusive && deliveredSince))
      return { lost: gone.length, gaps: missing.length - gone.length };
    throw dataLoss(
      `Stream ${quote(view.name)} no longer has sequence ${gone[0]}, which was in this batch of durable ${quote(durable)}: ` +
        "it was removed or acknowledged before the batch was read again.",
    );
  }

  private notThisDurable(): BridgeError {
    return new BridgeError(
      "INVALID_CURSOR",
      `The batch holds a message that durable ${quote(this.durable.spec.durable)} does not read. Restore its subjects, or use a new checkpoint.`,
    );
  }
}

/** Acknowledges a manifest's batch and those before it. Returns false if some of that has to wait for a redelivery. */
export async function acknowledgeManifest(
  api: JetStreamApi,
  durable: Durable,
  manifest: Manifest,
  info: ConsumerInfo,
  view: StreamView,
): Promise<boolean> {
  const { delivered, ack_floor: floor, config } = info;
  const filtered = filtersOf(config).length > 0;
  if (!(await isSameConsumer(api, manifest, info)) || (config.ack_policy === AckPolicy.All && !durable.exclusive))
    return false;
  // A work queue deletes any message whose sequence is acknowledged, even one that is another consumer's.
  if (filtered && (view.retention === Retention.WORK_QUEUE || view.hidden) && durable.access.grant.subjects)
    return false;
  const acks = new Acks(info, scopeOf(manifest, view));
  const own = manifest.columns.sequence;
  const top = Math.max(highestOf(own), manifest.given.at(-1)?.[1] ?? 0);
  const from = Math.max(manifest.uncommitted, floor.stream_seq + 1);
  const to = manifest.uncommitted > 0 ? (own[0] ?? top + 1) : 0;
  const blind =
    !acks.cumulative && !filtered && to - from <= MAX_BLIND_ACKS && new Runs(manifest.given).covers(from, to - 1);
  const earlier = blind ? Array.from({ length: Math.max(0, to - from) }, (_, i) => from + i) : [];
  // A server that has lost its latest state does not answer for what it has not delivered.
  const open = (acks.cumulative ? [top] : earlier.concat(own)).filter(
    (sequence) => sequence > floor.stream_seq && sequence <= delivered.stream_seq,
  );
  await acks.acknowledge(api.link, open, floor.consumer_seq + 1);
  return top <= delivered.stream_seq && (acks.cumulative || blind || from >= to);
}

/** A manifest may not steer acknowledgements to another domain. */
export function scopeOf({ ackScope }: Manifest, { domain }: StreamView): string {
  return ackScope.startsWith(`${domain || "_"}.`) ? ackScope : "";
}
