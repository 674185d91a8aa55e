import type { ConsumerInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { QueueInput } from "../../../model/feed.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { type Located, locate, locateFirst } from "../jetstream/locator.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { unlessMissingRight } from "../wire/rights.js";
import { filtersOf } from "./consumer.js";
import type { Custody } from "./custody.js";
import { createFetcher, type Stored } from "./stored.js";

const MAX_LOOKUPS = 100_000;

/** Makes up for what a consumer does when one of its unacknowledged messages leaves the stream. */
export class Removals {
  /** The reader is owed nothing up to here. */
  private base = 0;
  private rescuedThrough = 0;

  /** `cumulative` is for the ack policy "all". */
  constructor(
    private readonly custody: Custody,
    private readonly input: QueueInput,
    private readonly cumulative: boolean,
  ) {}

  /** Without a manifest there is no telling what the consumer has passed over, only that it may have. */
  async begin(api: JetStreamApi, { ack_floor: floor }: ConsumerInfo, view: StreamView): Promise<void> {
    if (!this.cumulative || this.custody.givenThrough > 0) return;
    this.base = floor.stream_seq;
    if (view.retention !== Retention.LIMITS || !view.hasGaps || view.hidden || floor.stream_seq <= view.first) return;
    const next = await locate(api, view, { from: floor.stream_seq, filter: ">" }).catch(unlessMissingRight);
    if (next?.sequence !== floor.stream_seq) this.input.missed({ interruptions: 1 });
  }

  /** What was rescued has been handed back, which brings nothing back that the consumer counts as done. */
  forget(): void {
    this.rescuedThrough = 0;
  }

  needsRescue({ ack_floor: floor }: ConsumerInfo): boolean {
    return this.cumulative && floor.stream_seq > this.through;
  }

  /**
   * The server acknowledges a message that leaves the stream. Under the policy "all", that counts
   * for every message before it, seen or not. Those that the stream still has are read from there.
   */
  async rescue(api: JetStreamApi, info: ConsumerInfo, view: StreamView): Promise<Stored[]> {
    if (!this.needsRescue(info)) return [];
    const [start, end] = [this.through + 1, info.ack_floor.stream_seq + 1];
    const rescued: Stored[] = [];
    let bytes = 0;
    const whole = await this.walk(api, info, view, [start, end], async ({ sequence, bytes: size }) => {
      const message = await createFetcher(api, view, { mean: size, largest: size })(sequence);
      if (message) rescued.push(message);
      bytes += size;
      return bytes <= this.input.limits.bytes * 2;
    });
    // More than a queue can have held is another reader's doing. An interest stream has deleted them.
    const deleted =
      view.retention !== Retention.LIMITS &&
      filtersOf(info.config).length === 0 &&
      this.custody.firstUnknown(start) < end;
    if (!whole || deleted) this.input.missed({ interruptions: 1 });
    this.rescuedThrough = end - 1;
    return whole ? rescued : [];
  }

  /** Whether what the consumer still counts as unacknowledged elsewhere has all left the stream. */
  async explainCount(api: JetStreamApi, info: ConsumerInfo, view: StreamView): Promise<boolean> {
    const start = info.ack_floor.stream_seq + 1;
    // Otherwise the server corrects its count by itself.
    const keepsCounting = this.cumulative || !api.link.takesSeveralFilters;
    if (!keepsCounting || !(view.hasGaps || view.first > start)) return false;
    return this.walk(api, info, view, [start, info.delivered.stream_seq + 1], () => Promise.resolve(false));
  }

  private get through(): number {
    return Math.max(this.base, this.rescuedThrough, this.custody.givenThrough);
  }

  /**
   * Visits the durable's stored messages that the reader has not had. Resolves to whether it got to
   * the end, which it does not without the right to look.
   */
  private async walk(
    api: JetStreamApi,
    { config }: ConsumerInfo,
    view: StreamView,
    [start, end]: [number, number],
    visit: (message: Located) => Promise<boolean>,
  ): Promise<boolean> {
    let next = this.custody.firstUnknown(start);
    try {
      for (let lookups = 0; next < end; lookups++) {
        const message = await locateFirst(api, view, filtersOf(config), next);
        if (!message || message.sequence >= end) break;
        const unknown = this.custody.firstUnknown(message.sequence) === message.sequence;
        if ((unknown && !(await visit(message))) || lookups > MAX_LOOKUPS) return false;
        next = this.custody.firstUnknown(message.sequence + 1);
      }
      return true;
    } catch (error) {
      return unlessMissingRight(error) ?? false;
    }
  }
}
