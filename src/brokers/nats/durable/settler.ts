import type { ConsumerInfo } from "nats";
import { BridgeError, quote } from "../../../protocol/error.js";
import { createTurns, ignore, pause } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { Acks, IN_PROGRESS, NAK } from "./acks.js";
import type { Custody } from "./custody.js";
import type { Count } from "./others.js";

/** Beyond this many sequences, as under a very sparse filter, a reclaim is left to the ack wait. */
const MAX_RECLAIMED = 5_000_000;
const RECLAIMED_AT_ONCE = 50_000;

/** Tells a consumer what has become of the messages in a reader's custody. */
export class Settler {
  readonly acks: Acks;
  private readonly inTurn = createTurns();
  private retired = false;

  /** `api` throws during an outage. */
  constructor(
    private readonly custody: Custody,
    private readonly consumer: ConsumerInfo,
    scope: string,
    private readonly api: () => JetStreamApi,
  ) {
    this.acks = new Acks(consumer, scope);
  }

  /** The sequences in custody now stand for other messages, or none, so nothing more is said of them. */
  retire(): void {
    this.retired = true;
  }

  /** `first` runs in the same turn. */
  finish(sequences: readonly number[], first: () => Promise<unknown>): Promise<void> {
    return this.inTurn(async () => {
      if (this.retired) return;
      await first();
      this.custody.finish(sequences);
      await this.pay();
    });
  }

  /** Acknowledges the repeats of what is done. */
  catchUp(): Promise<void> {
    return this.inTurn(() => this.pay());
  }

  /** It takes a turn, because an acknowledgement on its way would make the server's count and ours differ. */
  count(): Promise<{ info: ConsumerInfo; missing: number }> {
    return this.inTurn(async () => {
      await this.pay();
      const api = this.api();
      const { stream_name: stream, name } = this.consumer;
      const info = await api.findConsumer(stream, name);
      if (!info) throw new BridgeError("DURABLE_NOT_FOUND", `Durable ${quote(name)} was deleted. Create it again.`);
      const [floor, top] = [info.ack_floor.stream_seq, info.delivered.stream_seq];
      const held = this.custody.sequences.filter((sequence) => sequence > floor && sequence <= top).length;
      return { info, missing: info.num_ack_pending - held - this.custody.owed.length };
    });
  }

  /**
   * Tells the server that the held messages are still in work, until `signal` aborts. It goes at the server's pace:
   * a cluster replicates each such word, and acknowledgements would wait behind a backlog of them.
   */
  async keepAlive(intervalMs: number, signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !this.retired) {
      const { sequences, delivered } = this.custody;
      const round = this.acks.confirm(this.api().link, IN_PROGRESS, sequences, delivered.consumer);
      await Promise.all([round.catch(ignore), pause(intervalMs, signal)]);
    }
  }

  handBack(sequences: readonly number[]): void {
    const held = sequences.filter((sequence) => this.custody.holds(sequence));
    try {
      if (!this.retired) this.acks.signal(this.api().link, NAK, held, this.custody.delivered.consumer);
    } catch {
      // Without a connection, the server delivers the messages again after the ack wait.
    }
    this.custody.release(sequences);
  }

  /** Hands back every sequence that may be pending and is not held. The server passes over those that are not. */
  async reclaim({ info: { ack_floor: floor, delivered }, view }: Count): Promise<void> {
    const api = this.api();
    const first = Math.max(floor.stream_seq + 1, view.first);
    if (delivered.stream_seq - first > MAX_RECLAIMED) return;
    for (let from = first; from <= delivered.stream_seq; from += RECLAIMED_AT_ONCE) {
      const length = Math.min(RECLAIMED_AT_ONCE, delivered.stream_seq + 1 - from);
      const others = Array.from({ length }, (_, i) => from + i).filter((sequence) => !this.custody.holds(sequence));
      await this.acks.confirm(api.link, NAK, others, delivered.consumer_seq + 1);
    }
  }

  private async pay(): Promise<void> {
    const { custody } = this;
    if (custody.owed.length === 0 || this.retired) return;
    const { link } = this.api();
    // A server that has lost its latest state does not answer for what it has not delivered. That comes again.
    const owed = custody.owed.filter((sequence) => sequence <= custody.delivered.stream);
    const paid = custody.owed.length;
    // A cumulative ack moves the consumer's floor to its number, so it leaves one for each later ack.
    const delivery = custody.delivered.consumer - (this.acks.cumulative ? custody.count : 0);
    await this.acks.acknowledge(link, owed, Math.max(1, delivery));
    custody.owed.splice(0, paid);
  }
}
