import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { type Cursor, foreignCursor } from "../../../model/cursor.js";
import type { Log } from "../../../model/log.js";
import { type Batch, emptyBatch, type Source } from "../../../model/source.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { createStreamLog } from "../log/log.js";
import { LogIndex } from "../log/log-index.js";
import { narrowFilters } from "../log/narrowing.js";
import { LogReader } from "../log/reader.js";
import { checkSource } from "../requests.js";
import { toEntries } from "./entries.js";
import { ensureBucket, prefixOf, streamOf } from "./layout.js";
import { isUnfinished, snapshot } from "./snapshot.js";

/** The source that reads a bucket's stream. A mirror keeps the subjects of its origin, whose name is then "*". */
export function asStream(spec: SourceSpec, origin = spec.bucket): SourceSpec {
  const keys = spec.subjects.length > 0 ? spec.subjects : [">"];
  const subjects = keys.map((key) => prefixOf(origin) + key);
  return { ...spec, bucket: "", snapshot: false, narrowing: undefined, stream: streamOf(spec.bucket), subjects };
}

/** The changes to a key-value bucket. */
export function createBucketLog(nats: NatsEndpoint, spec: SourceSpec, signal: AbortSignal): Log<LogIndex> {
  async function streamLog(contact: "first" | "use"): Promise<Log<LogIndex>> {
    const { source } = await nats[contact]((api) => openBucket(api, spec));
    return createStreamLog(nats, source, signal, true);
  }

  return {
    check: async (start) => (await streamLog("first")).check(start),
    connect: async (start, firstContact) => (await streamLog(start ? "first" : "use")).connect(start, firstContact),
    read: (index, range, check) => entriesOf(new LogReader(nats, index, range, check)),
    follow: (index, start, check) => entriesOf(new LogReader(nats, index, { start }, check)),
    explainForeign: (cursor) => unfinishedError(spec, cursor),
  };
}

/** A bucket's live keys. They are no log, since they can only be read whole. */
export function createBucketScan(nats: NatsEndpoint, spec: SourceSpec, signal: AbortSignal): Source {
  async function open(api: JetStreamApi): Promise<LogIndex> {
    const { view, source, origin } = await openBucket(api, spec);
    const keys = narrowFilters(spec.subjects, spec.narrowing) ?? [">"];
    const filters = keys.map((key) => prefixOf(origin) + key);
    // A user's rights may be confined to one filter, which for several keys can only be the whole bucket.
    const subjects = source.subjects.length === 1 ? source.subjects : [`${prefixOf(origin)}>`];
    return new LogIndex(api, view, subjects, filters, signal, true);
  }

  return {
    check: createBucketLog(nats, spec, signal).check,
    async seek(start, end) {
      if ((start && start.kind !== "earliest") || end?.kind !== "latest") refusePosition();
      const { origin, tip, view } = await nats.first(open);
      return { start: origin, end: { ...origin, next: tip }, size: { messages: view.messages, bytes: view.bytes } };
    },
    split: async (range) => ({ splits: [range], losses: {} }),
    async *read({ start }) {
      if (start.kind !== "log" || start.stream !== streamOf(spec.bucket))
        throw unfinishedError(spec, start) ?? foreignCursor(start, `bucket ${quote(spec.bucket)}`);
      // Only the end of the call was lost.
      if (start.next > 1) return yield emptyBatch(start);
      const { link, release } = await nats.pool.acquire(nats.target);
      try {
        yield* snapshot(nats, await open(nats.api(link)));
      } finally {
        release();
      }
    },
    advance: refusePosition,
    subscribe: refusePosition,
  };
}

async function* entriesOf(reader: LogReader): AsyncIterable<Batch> {
  for await (const batch of reader.batches()) {
    const messages = toEntries(batch.messages);
    yield { ...batch, messages };
    messages.release();
  }
}

async function openBucket(
  api: JetStreamApi,
  spec: SourceSpec,
): Promise<{ view: StreamView; source: SourceSpec; origin: string }> {
  const view = await ensureBucket(api, { bucket: spec.bucket });
  const origin = view.mirror ? "*" : spec.bucket;
  const source = asStream(spec, origin);
  if (view.mirror) checkSource(source, api.access);
  return { view, source, origin };
}

function unfinishedError({ bucket }: SourceSpec, cursor: Cursor): BridgeError | undefined {
  if (!isUnfinished(cursor)) return undefined;
  return new BridgeError(
    "INVALID_CURSOR",
    `A scan of bucket ${quote(bucket)} stopped before its end, and cannot go on at the same revision. Read it again from the start.`,
  );
}

function refusePosition(): never {
  throw invalidOption(
    "A bucket's keys are read whole, as they are now, and take no position. Follow its changes to start elsewhere.",
  );
}
