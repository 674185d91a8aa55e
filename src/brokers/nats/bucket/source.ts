import { create } from "@bufbuild/protobuf";
import { NarrowingSchema, type Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import type { Call } from "../../../model/call.js";
import { type Cursor, foreignCursor } from "../../../model/cursor.js";
import {
  type Advance,
  type AdvanceTerms,
  type Batch,
  emptyBatch,
  type Range,
  type Seek,
  type Source,
  type Splits,
  type SubscribeTerms,
} from "../../../model/source.js";
import type { SplitHints } from "../../../model/split.js";
import type { Place } from "../../../parsing/position.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { LogIndex } from "../log/log-index.js";
import { narrowFilters } from "../log/narrowing.js";
import { LogSource } from "../log/source.js";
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

/** A key-value bucket: its changes as a log, or a snapshot of its live keys. */
export class BucketSource implements Source {
  constructor(
    private readonly nats: NatsEndpoint,
    private readonly spec: SourceSpec,
    private readonly call: Call,
  ) {
    checkSource(asStream(spec), call.access);
  }

  async check(start: Place | undefined): Promise<void> {
    await (await this.changes("first")).check(start);
  }

  async seek(start: Place | undefined, end: Place | undefined): Promise<Seek> {
    if (!this.spec.snapshot) return (await this.changes("first")).seek(start, end);
    if ((start && start.kind !== "earliest") || end?.kind !== "latest") throw onlyWhole();
    const index = await this.nats.first((api) => this.index(api));
    const { messages, bytes } = index.view;
    return { start: index.cursor(1, undefined), end: index.cursor(index.tip, undefined), size: { messages, bytes } };
  }

  async advance(start: Cursor, terms: AdvanceTerms): Promise<Advance> {
    if (this.spec.snapshot) throw onlyWhole();
    return (await this.changes("use")).advance(start, terms);
  }

  async split(range: Range, hints: SplitHints): Promise<Splits> {
    return this.spec.snapshot ? { splits: [range], losses: {} } : (await this.changes("use")).split(range, hints);
  }

  async *read(range: Range): AsyncIterable<Batch> {
    const { start } = range;
    this.refuseUnfinished(start);
    if (!this.spec.snapshot) return yield* entriesOf((await this.changes("use")).read(range));
    if (start.kind !== "log" || start.stream !== streamOf(this.spec.bucket)) throw foreignCursor(start, this.label);
    // Only the end of the call was lost.
    if (start.next > 1) return yield emptyBatch(start);
    const { link, release } = await this.nats.pool.acquire(this.nats.target);
    try {
      yield* snapshot(this.nats, await this.index(this.nats.api(link)), this.call.signal);
    } finally {
      release();
    }
  }

  async *subscribe(terms: SubscribeTerms): AsyncIterable<Batch> {
    if (this.spec.snapshot) throw onlyWhole();
    if (terms.resume) this.refuseUnfinished(terms.resume);
    yield* entriesOf((await this.changes(terms.resume ? "use" : "first")).subscribe(terms));
  }

  private get label(): string {
    return `bucket ${quote(this.spec.bucket)}`;
  }

  private async changes(contact: "first" | "use"): Promise<LogSource> {
    const { source } = await this.nats[contact]((api) => this.open(api));
    const { minSequence, endSequence, minTime, endTime } = this.spec.narrowing ?? {};
    const narrowing = create(NarrowingSchema, { minSequence, endSequence, minTime, endTime });
    return new LogSource(this.nats, { ...source, narrowing }, this.call, true);
  }

  private async index(api: JetStreamApi): Promise<LogIndex> {
    const { view, source, origin } = await this.open(api);
    const keys = narrowFilters(this.spec.subjects, this.spec.narrowing) ?? [">"];
    const filters = keys.map((key) => prefixOf(origin) + key);
    // A user's rights may be confined to one filter, which for several keys can only be the whole bucket.
    return new LogIndex(api, view, source.subjects.length === 1 ? source.subjects : [`${prefixOf(origin)}>`], filters);
  }

  private async open(api: JetStreamApi): Promise<{ view: StreamView; source: SourceSpec; origin: string }> {
    const { spec, call } = this;
    const view = await ensureBucket(api, { bucket: spec.bucket });
    const origin = view.mirror ? "*" : spec.bucket;
    const source = asStream(spec, origin);
    if (view.mirror) checkSource(source, call.access);
    return { view, source, origin };
  }

  private refuseUnfinished(cursor: Cursor): void {
    if (!isUnfinished(cursor)) return;
    throw new BridgeError(
      "INVALID_CURSOR",
      `A scan of ${this.label} stopped before its end, and cannot go on at the same revision. Read it again from the start.`,
    );
  }
}

async function* entriesOf(batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
  for await (const batch of batches) {
    const messages = toEntries(batch.messages);
    yield { ...batch, messages };
    messages.release();
  }
}

function onlyWhole(): BridgeError {
  return invalidOption(
    "A bucket's keys are read whole, as they are now, and take no position. Follow its changes to start elsewhere.",
  );
}
