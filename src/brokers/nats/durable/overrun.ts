import { type ConsumerInfo, DeliverPolicy } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { QueueInput } from "../../../model/feed.js";
import type { Run } from "../../../model/runs.js";
import { quote } from "../../../protocol/error.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { viewStream } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { filtersOf } from "./consumer.js";

const MAX_RUNS = 10_000;

/**
 * JetStream passes over the messages that left a stream before a durable got to them, and says
 * nothing. They show as sequences between two deliveries in a row, which this reports to the reader.
 */
export class OverrunWatch {
  private skipped: Run[] = [];
  /** Those that came when there was no room to note where. */
  private uncounted = 0;
  private filtered = false;
  private enabled = false;
  private started = false;
  private toldOfBlindness = false;
  /** The durable was behind before the delivery now at hand. */
  private behind = true;

  constructor(private readonly input: QueueInput) {}

  attach({ config, delivered, name }: ConsumerInfo, view: StreamView): void {
    this.filtered = filtersOf(config).length > 0;
    if (this.filtered && view.hidden && !this.toldOfBlindness) {
      this.toldOfBlindness = true;
      this.input.warn(
        `The NATS user may not describe stream ${quote(view.name)}, so if its limits remove messages before durable ` +
          `${quote(name)} has read them, that cannot be reported. Grant STREAM.INFO to the user.`,
      );
    }
    this.enabled = config.deliver_policy !== DeliverPolicy.LastPerSubject;
    this.started = delivered.consumer_seq > 0;
    this.behind = true;
  }

  /** `from` is the first sequence that the delivery passed over, if that is known. */
  note(from: number, sequence: number, pending: number): void {
    // A filter skips sequences all the time, and a durable that kept up missed none of its own.
    if (from < sequence && this.enabled && this.started && (!this.filtered || this.behind)) {
      if (this.skipped.length < (this.filtered ? 1 : MAX_RUNS)) this.skipped.push([from, sequence - 1]);
      else if (!this.filtered) this.uncounted += sequence - from;
    }
    this.started = true;
    this.behind = pending > 0;
  }

  async report(api: JetStreamApi, stream: string): Promise<void> {
    if (this.skipped.length === 0) return;
    const { first, retention, mirror, trimming, hidden } = await viewStream(api, stream, { mayBeHidden: true });
    const [skipped, uncounted] = [this.skipped.splice(0), this.uncounted];
    this.uncounted = 0;
    if (skipped.length === 0) return;
    if (this.filtered) {
      if (trimming && retention === Retention.LIMITS && skipped[0][0] < first) this.input.missed({ interruptions: 1 });
      return;
    }
    const total = skipped.reduce((sum, [from, to]) => sum + to + 1 - from, uncounted);
    // Elsewhere acknowledgements move the stream's start too, and a mirror has gaps of its own.
    const start = retention === Retention.LIMITS && !hidden ? (mirror && !trimming ? 0 : first) : Infinity;
    const lost = skipped.reduce((sum, [from, to]) => sum + Math.max(0, Math.min(to + 1, start) - from), 0);
    this.input.missed({ lost, gaps: total - lost });
  }
}
