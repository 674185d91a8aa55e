import { type ConsumerInfo, millis } from "nats";
import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { Reconnector } from "../../../connection/reconnector.js";
import { boundedMs } from "../../../connection/target.js";
import type { Access } from "../../../model/access.js";
import { type Feed, type FeedPlan, MESSAGE_OVERHEAD_BYTES, type QueueInput } from "../../../model/feed.js";
import type { Place } from "../../../parsing/position.js";
import { asBridgeError, BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { ignore, onAbort } from "../../../protocol/waiting.js";
import type { NatsEndpoint } from "../endpoint.js";
import { Puller } from "../puller.js";
import { AckReader, type Delivery } from "../wire/delivery.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "../wire/link.js";
import { OriginEncoder } from "../wire/origin.js";
import { signalAll } from "../wire/send.js";
import { Durable } from "./consumer.js";

const MAX_PARALLEL_PULLS = 64;
const PULL_BYTES = 4 * 1024 * 1024;
/** The server handles a connection's acks in order, so one reply confirms all those before it. */
const ACKS_PER_CONFIRMATION = 2000;
const [ACK, NAK, IN_PROGRESS] = ["", "-NAK", "+WPI"];

interface PullSettings {
  parallel: number;
  size: number;
  waitMs: number;
  stopAfterIdleMs: number;
}

/** A shared JetStream consumer. A receipt is the message's stream sequence. */
export function planDurableFeed(nats: NatsEndpoint, spec: SourceSpec, access: Access): FeedPlan<number> {
  const { parallelPulls, pullSize, pullWait, stopAfterIdle, ackNone } = spec.durableSettings ?? {};
  const pulls: PullSettings = {
    parallel: parallelPulls || 1,
    size: pullSize || 4000,
    waitMs: boundedMs("pull wait", pullWait, 2000, [10, 30_000]),
    stopAfterIdleMs: boundedMs("idle limit", stopAfterIdle, Infinity),
  };
  if (pulls.parallel > MAX_PARALLEL_PULLS) {
    throw new BridgeError(
      "INVALID_OPTION",
      `${pulls.parallel} parallel pulls are too many. Use at most ${MAX_PARALLEL_PULLS}.`,
    );
  }
  const durable = new Durable(spec, access);
  const subjects = spec.subjects.length > 0 ? ` for ${quote(spec.subjects.join(","))}` : "";
  return {
    label: `durable ${quote(spec.durable)} of stream ${quote(spec.stream)}${subjects} at ${nats.target.label}`,
    redelivers: !ackNone,
    check: (start) => nats.use((api) => durable.check(api, start)),
    async open(input, position): Promise<Feed<number>> {
      const feed = new DurableFeed({ nats, durable, input, pulls, position, acks: !ackNone });
      await feed.reconnector.start();
      return feed;
    },
  };
}

interface DurableFeedOptions {
  nats: NatsEndpoint;
  durable: Durable;
  input: QueueInput<number>;
  pulls: PullSettings;
  position: Place | undefined;
  acks: boolean;
}

class DurableFeed implements Feed<number> {
  lag = 0;
  readonly reconnector: Reconnector<NatsLink>;
  /** Ack subjects by stream sequence. They stay valid on a later connection. */
  private readonly held = new Map<number, string>();
  private readonly ackReader = new AckReader();
  private consumer = { stream: "", name: "" };
  private origin = new OriginEncoder("");
  private pullers: Puller[] = [];
  private returning: number[] = [];
  private returned: Promise<void> = Promise.resolve();
  private lastArrival = performance.now();

  constructor(private readonly options: DurableFeedOptions) {
    const { nats, input } = options;
    this.reconnector = new Reconnector({
      pool: nats.pool,
      target: nats.target,
      log: nats.log,
      attach: (link, attachment) => this.attach(link, attachment),
      detached: () => options.acks || input.missed({ interruptions: 1 }),
      fail: (error) => input.fail(error),
    });
  }

  async backlog(): Promise<{ ready: number; atMost: number }> {
    const info = await this.options.nats
      .api(this.reconnector.link)
      .findConsumer(this.consumer.stream, this.consumer.name);
    const ready = this.idle ? 0 : (info?.num_pending ?? 0);
    this.lag = ready;
    return { ready, atMost: ready + Math.max(0, (info?.num_ack_pending ?? 0) - this.held.size) };
  }

  async ack(sequences: readonly number[]): Promise<void> {
    if (!this.options.acks || sequences.length === 0) return;
    const { link } = this.reconnector;
    const subjects = this.subjectsOf(sequences);
    try {
      for (let start = 0; start < subjects.length; start += ACKS_PER_CONFIRMATION) {
        const last = Math.min(start + ACKS_PER_CONFIRMATION, subjects.length) - 1;
        signalAll(link, subjects.slice(start, last), ACK);
        await link.nc.request(subjects[last], ACK, { timeout: ANSWER_TIMEOUT_MS });
      }
    } catch (error) {
      throw link.translate(error, "an acknowledgement");
    }
    for (const sequence of sequences) this.held.delete(sequence);
  }

  handBack(sequences: readonly number[]): void {
    this.returning = this.returning.concat(sequences);
    // An open pull would get the messages straight back, and use up their delivery attempts.
    this.returned = this.returned.then(async () => {
      await Promise.all(this.pullers.map((puller) => puller.cancel()));
      if (this.returning.length > 0) await this.forgetPulls();
      const returning = this.returning.splice(0);
      this.signal(NAK, returning);
      for (const sequence of returning) this.held.delete(sequence);
    });
  }

  async stop(sequences: readonly number[]): Promise<void> {
    try {
      this.handBack(sequences);
      await this.returned;
      await this.reconnector.link.flush();
    } finally {
      this.reconnector.stop();
    }
  }

  /**
   * nats-server 2.9 offers a returned message to a withdrawn pull, then holds it for the ack wait
   * and repeats another. Describing the consumer makes the server drop such pulls first.
   */
  private async forgetPulls(): Promise<void> {
    await this.backlog().catch(ignore);
  }

  private get idle(): boolean {
    return performance.now() - this.lastArrival > this.options.pulls.stopAfterIdleMs;
  }

  private async attach(link: NatsLink, attachment: AbortController): Promise<void> {
    const { nats, durable, pulls, position } = this.options;
    const api = nats.api(link);
    const info = await durable.ensure(api, position, attachment.signal);
    this.consumer = { stream: info.stream_name, name: info.name };
    this.origin = new OriginEncoder(info.stream_name, info.name);
    this.lag = info.num_pending;
    const pullers = Array.from(
      { length: pulls.parallel },
      () => new Puller(api, this.consumer, (delivery, reply) => this.receive(delivery, reply)),
    );
    this.pullers = pullers;
    const ackWaitMs = millis(info.config.backoff?.[0] ?? info.config.ack_wait ?? 30e9);
    const keepAlive = setInterval(() => this.signal(IN_PROGRESS, this.held.keys()), Math.min(ackWaitMs / 3, 600_000));
    onAbort(attachment.signal, () => {
      clearInterval(keepAlive);
      for (const puller of pullers) puller.close();
    });
    for (const puller of pullers) {
      this.pump(puller, info, link, attachment.signal).catch((error) => attachment.abort(asBridgeError(error)));
    }
  }

  private async pump(puller: Puller, { config }: ConsumerInfo, link: NatsLink, signal: AbortSignal): Promise<void> {
    const { input, pulls } = this.options;
    const waitMs = Math.min(pulls.waitMs, millis(config.max_expires || Infinity));
    let oversize = false;
    while (!signal.aborted && !this.idle) {
      const room = input.room();
      // A message above the byte limit needs room for any message, or an empty queue.
      const blocked = oversize && room.bytes < link.maxPayload && !room.empty;
      if (room.messages === 0 || blocked) {
        await input.changed(signal);
        // Waiting for the reader is not silence from the broker.
        this.lastArrival = performance.now();
        continue;
      }
      const share = Math.ceil(room.messages / pulls.parallel);
      const bytes = Math.max(MESSAGE_OVERHEAD_BYTES, Math.min(room.bytes, PULL_BYTES) / pulls.parallel);
      const outcome = await puller.pull({
        messages: Math.min(share, pulls.size, config.max_batch || Infinity),
        bytes: Math.min(oversize ? Infinity : bytes, config.max_bytes || Infinity),
        waitMs,
        oversize,
      });
      if (oversize && outcome === "oversize") {
        throw new BridgeError(
          "DURABLE_CONFLICT",
          `A message is above the max_bytes of ${quote(this.consumer.name)}. Raise it.`,
        );
      }
      oversize = outcome === "oversize";
      if (outcome === "dry") this.lag = 0;
    }
  }

  private receive(delivery: Delivery, reply: Uint8Array): void {
    const { ackReader: ack, held } = this;
    ack.read(reply);
    this.lag = ack.pending;
    this.lastArrival = performance.now();
    // After an outage the server may deliver again what the queue still holds.
    const repeat = ack.deliveries > 1 && held.has(ack.sequence);
    if (this.options.acks) held.set(ack.sequence, textOf(reply));
    if (repeat) return;
    const { consumerSequence, deliveries, pending } = ack;
    this.options.input.put(
      ack.message(delivery, this.origin.encode({ consumerSequence, deliveries, pending, receivedMillis: Date.now() })),
      ack.sequence,
    );
  }

  private subjectsOf(sequences: Iterable<number>): string[] {
    return Array.from(sequences, (sequence) => this.held.get(sequence)).filter((subject) => subject !== undefined);
  }

  private signal(word: string, sequences: Iterable<number>): void {
    try {
      signalAll(this.reconnector.link, this.subjectsOf(sequences), word);
    } catch {
      // Without a connection, the server delivers the messages again after the ack wait.
    }
  }
}
