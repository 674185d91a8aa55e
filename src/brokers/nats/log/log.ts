import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import type { LogCursor } from "../../../model/cursor.js";
import type { Connected, Log, LossCheck } from "../../../model/log.js";
import type { Batch } from "../../../model/source.js";
import type { Place } from "../../../parsing/position.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { refuseTimeAsSequence } from "../jetstream/start.js";
import { ensureStream, existingStream, requireReachable } from "../jetstream/stream.js";
import { LogIndex } from "./log-index.js";
import { narrowFilters } from "./narrowing.js";
import { LogReader } from "./reader.js";

/** A JetStream stream, read without a durable. */
export class StreamLog implements Log<LogIndex> {
  constructor(
    private readonly nats: NatsEndpoint,
    private readonly spec: SourceSpec,
    private readonly signal: AbortSignal,
    private readonly isBucket = false,
  ) {}

  check(start: Place | undefined): Promise<void> {
    return this.nats.first(async (api) => {
      await refuseTimeAsSequence(api, this.spec, start);
      const { stream, subjects, streamSetup } = this.spec;
      if (streamSetup?.create) return void (await existingStream(api, stream, subjects, { mayBeHidden: false }));
      await requireReachable(api, (await this.open(api)).view, subjects);
    });
  }

  async connect(start: Place | undefined, firstContact: boolean): Promise<Connected<LogIndex>> {
    const { link, release } = await this.nats.pool.acquire(this.nats.target);
    try {
      return { view: await this.open(this.nats.api(link, firstContact), start), release };
    } catch (error) {
      release();
      throw error;
    }
  }

  read(index: LogIndex, start: LogCursor, end: LogCursor | undefined, check: LossCheck): AsyncIterable<Batch> {
    return new LogReader(this.nats, index, { start, end, check }).batches();
  }

  private async open(api: JetStreamApi, start?: Place): Promise<LogIndex> {
    await refuseTimeAsSequence(api, this.spec, start);
    const { isBucket, signal } = this;
    const { stream, subjects, streamSetup, narrowing } = this.spec;
    const view = await ensureStream(api, { name: stream, subjects, setup: streamSetup });
    if (subjects.length === 0) api.access.requireAllGranted(view.holds);
    if (view.retention !== Retention.LIMITS) {
      const kind = view.retention === Retention.INTEREST ? "an interest" : "a work-queue";
      throw new BridgeError(
        "DURABLE_REQUIRED",
        `${quote(view.name)} is ${kind} stream, where reading removes messages. Name a durable to read it as a queue.`,
      );
    }
    // A filter that leaves nothing out would only hide how many of a bucket's changes were replaced unread.
    const whole = isBucket && view.holds.every(createMatcher(subjects));
    return new LogIndex(api, view, subjects, narrowFilters(whole ? [] : subjects, narrowing), signal, isBucket);
  }
}
