import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { type Cursor, foreignCursor, type LogCursor } from "../../../model/cursor.js";
import type { Connected, Log, LossCheck } from "../../../model/log.js";
import { type Batch, emptyBatch, type Range, type Seek, type Source, type Splits } from "../../../model/source.js";
import type { Place } from "../../../parsing/position.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { StreamLog } from "../log/log.js";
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
export class BucketLog implements Log<LogIndex> {
  constructor(
    private readonly nats: NatsEndpoint,
    private readonly spec: SourceSpec,
    private readonly signal: AbortSignal,
  ) {}

  async check(start: Place | undefined): Promise<void> {
    await (await this.stream("first")).check(start);
  }

  async connect(start: Place | undefined, firstContact: boolean): Promise<Connected<LogIndex>> {
    return (await this.stream(start ? "first" : "use")).connect(start, firstContact);
  }

  async *read(index: LogIndex, start: LogCursor, end: LogCursor | undefined, check: LossCheck): AsyncIterable<Batch> {
    for await (const batch of new LogReader(this.nats, index, { start, end, check }).batches()) {
      const messages = toEntries(batch.messages);
      yield { ...batch, messages };
      messages.release();
    }
  }

  explainForeign(cursor: Cursor): BridgeError | undefined {
    return unfinishedError(this.spec, cursor);
  }

  private async stream(contact: "first" | "use"): Promise<StreamLog> {
    const { source } = await this.nats[contact]((api) => openBucket(api, this.spec));
    return new StreamLog(this.nats, source, this.signal, true);
  }
}

/** A bucket's live keys. They are no log, since they can only be read whole. */
export class BucketScan implements Source {
  constructor(
    private readonly nats: NatsEndpoint,
    private readonly spec: SourceSpec,
    private readonly signal: AbortSignal,
  ) {}

  check(start: Place | undefined): Promise<void> {
    return new BucketLog(this.nats, this.spec, this.signal).check(start);
  }

  async seek(start: Place | undefined, end: Place | undefined): Promise<Seek> {
    if ((start && start.kind !== "earliest") || end?.kind !== "latest") throw onlyWhole();
    const { origin, tip, view } = await this.nats.first((api) => this.index(api));
    return { start: origin, end: { ...origin, next: tip }, size: { messages: view.messages, bytes: view.bytes } };
  }

  async split(range: Range): Promise<Splits> {
    return { splits: [range], losses: {} };
  }

  async *read({ start }: Range): AsyncIterable<Batch> {
    const { bucket } = this.spec;
    if (start.kind !== "log" || start.stream !== streamOf(bucket))
      throw unfinishedError(this.spec, start) ?? foreignCursor(start, `bucket ${quote(bucket)}`);
    // Only the end of the call was lost.
    if (start.next > 1) return yield emptyBatch(start);
    const { link, release } = await this.nats.pool.acquire(this.nats.target);
    try {
      yield* snapshot(this.nats, await this.index(this.nats.api(link)), this.signal);
    } finally {
      release();
    }
  }

  advance(): never {
    throw onlyWhole();
  }

  subscribe(): never {
    throw onlyWhole();
  }

  private async index(api: JetStreamApi): Promise<LogIndex> {
    const { view, source, origin } = await openBucket(api, this.spec);
    const keys = narrowFilters(this.spec.subjects, this.spec.narrowing) ?? [">"];
    const filters = keys.map((key) => prefixOf(origin) + key);
    // A user's rights may be confined to one filter, which for several keys can only be the whole bucket.
    const subjects = source.subjects.length === 1 ? source.subjects : [`${prefixOf(origin)}>`];
    return new LogIndex(api, view, subjects, filters, this.signal, true);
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

function onlyWhole(): BridgeError {
  return invalidOption(
    "A bucket's keys are read whole, as they are now, and take no position. Follow its changes to start elsewhere.",
  );
}
