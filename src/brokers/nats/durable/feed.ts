import { type ConsumerInfo, millis } from "nats";
import { Reconnector } from "../../../connection/reconnector.js";
import type { Envelopes } from "../../../model/envelopes.js";
import type { Feed, QueueInput } from "../../../model/feed.js";
import type { Place } from "../../../parsing/position.js";
import { asBridgeError, BridgeError, quote } from "../../../protocol/error.js";
import { ignore, onAbort } from "../../../protocol/waiting.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { StreamView } from "../jetstream/stream-view.js";
import type { Frame } from "../wire/frame-reader.js";
import type { NatsLink } from "../wire/link.js";
import { OriginEncoder } from "../wire/origin.js";
import { type Durable, limitsDeliveries } from "./consumer.js";
import { Custody } from "./custody.js";
import { type Identity, isSameConsumer, type Stamp, stampOf } from "./identity.js";
import { Intake } from "./intake.js";
import { encodeManifest, type Manifest, tabulate } from "./manifest.js";
import { OrderGate } from "./order.js";
import { OverrunWatch } from "./overrun.js";
import { type PullSettings, Pump } from "./pump.js";
import { acknowledgeManifest, scopeOf } from "./recall.js";
import { createRecovery } from "./recovery.js";
import { Removals } from "./removals.js";
import { Settler } from "./settler.js";
import { Starvation } from "./starvation.js";
import { mayFetch } from "./stored.js";

const CHORE_INTERVAL_MS = 500;

interface DurableFeedOptions {
  nats: NatsEndpoint;
  durable: Durable;
  input: QueueInput;
  pulls: PullSettings;
  position: Place | undefined;
  label: string;
  /** For its manifests. */
  source: string;
  after: Manifest | undefined;
}

/** Fills a queue from a durable, through any number of connections. */
export class DurableFeed implements Feed {
  frugal = false;
  private readonly reconnector: Reconnector<NatsLink>;
  private readonly custody: Custody;
  private readonly gate: OrderGate;
  private readonly overruns: OverrunWatch;
  private readonly starvation = new Starvation();
  private readonly intake: Intake;
  /** Set by the first connection. */
  private consumer!: { stamp: Stamp; view: StreamView; settler: Settler; removals: Removals; origin: OriginEncoder };
  /** The manifest that this feed goes on after, until it is committed. */
  private inherited: Manifest | undefined;
  private maxInFlight = Infinity;
  private pumps: Pump[] = [];
  private returning: number[] = [];
  private returned: Promise<void> = Promise.resolve();
  /** Without the right to get messages by sequence, a manifest would promise what no replica can do. */
  private replayable = true;
  private toldOfNoReplay = false;

  constructor(private readonly options: DurableFeedOptions) {
    const { nats, input, durable, label, after } = options;
    this.custody = new Custody(durable.exclusive);
    this.gate = new OrderGate(input, { label, exclusive: durable.exclusive, succeeds: after !== undefined });
    this.overruns = new OverrunWatch(input);
    this.intake = new Intake({
      ...{ input, custody: this.custody, gate: this.gate, overruns: this.overruns, acknowledged: durable.acknowledged },
      onChange: () => this.retire("has lost messages, and given their sequences to others"),
    });
    this.reconnector = new Reconnector({
      pool: nats.pool,
      target: nats.target,
      log: nats.log,
      attach: (link, attachment) => this.attach(link, attachment),
      detached: () => durable.acknowledged || input.missed({ interruptions: 1 }),
      fail: (error) => input.fail(error),
      expired: durable.acknowledged ? () => void input.close("its login expired") : undefined,
    });
  }

  get lag(): number {
    return this.intake.pending + this.gate.count;
  }

  get flowing(): boolean {
    return this.gate.count > 0 || (this.lag > 0 && this.custody.count < this.maxInFlight);
  }

  get recovering(): boolean {
    return this.gate.holding && this.reconnector.attached && !this.idle;
  }

  start(): Promise<void> {
    return this.reconnector.start();
  }

  async rest(): Promise<void> {
    await Promise.all(this.pumps.map(({ rested }) => rested));
  }

  async backlog(): Promise<{ ready: number; atMost: number }> {
    const { info, missing } = await this.consumer.settler.count();
    if (missing > 0 || this.consumer.removals.needsRescue(info)) this.gate.close();
    this.intake.pending = this.idle ? 0 : info.num_pending;
    await this.overruns.report(this.api(), info.stream_name);
    return { ready: this.lag, atMost: this.lag + Math.max(0, missing) };
  }

  async ack(sequences: readonly number[]): Promise<void> {
    const { settler, view } = this.consumer;
    if (!this.options.durable.acknowledged) return;
    await settler.finish(sequences, async () => {
      const info = this.inherited && (await this.api().findConsumer(view.name, this.options.durable.spec.durable));
      if (this.inherited) this.gate.reset();
      if (this.inherited && info)
        await acknowledgeManifest(this.api(), this.options.durable, this.inherited, info, view);
      this.inherited = undefined;
    });
  }

  handBack(sequences: readonly number[]): void {
    this.returning = this.returning.concat(sequences, this.gate.drain());
    if (this.returning.length > 0) this.gate.close();
    // An open pull would get the messages straight back, and use up their delivery attempts.
    this.returned = this.returned.then(async () => {
      await (this.frugal ? this.rest() : Promise.all(this.pumps.map(({ puller }) => puller.cancel())));
      // nats-server 2.9 offers a returned message to a withdrawn pull, then holds it for the ack wait
      // and repeats another. Describing the consumer makes the server drop such pulls first.
      if (this.returning.length + this.gate.count > 0) await this.consumer.settler.count().catch(ignore);
      this.consumer.settler.handBack(this.returning.splice(0).concat(this.gate.drain()));
      this.consumer.removals.forget();
    });
  }

  async stop(sequences: readonly number[]): Promise<void> {
    try {
      this.handBack(sequences.concat(this.custody.takeCarried()));
      await this.returned;
      await this.consumer.settler.catchUp();
      await this.reconnector.link.flush();
    } finally {
      this.reconnector.stop();
    }
  }

  describe(batch: Envelopes, earlier: readonly number[]): Uint8Array | undefined {
    const { source, durable } = this.options;
    if (!durable.acknowledged) return undefined;
    if (!this.replayable) return this.warnOfNoReplay();
    const { columns, bytes, largest } = tabulate(batch);
    const inherited = this.inherited && (this.inherited.uncommitted || this.inherited.columns.sequence[0]);
    return encodeManifest({
      source,
      ...this.identity,
      ackScope: this.consumer.settler.acks.scope,
      given: this.custody.givenWith(earlier.concat(columns.sequence)),
      uncommitted: earlier.reduce((lowest, sequence) => Math.min(lowest || sequence, sequence), inherited ?? 0),
      bytes,
      largest,
      columns,
    });
  }

  private warnOfNoReplay(): undefined {
    const { input, label, nats } = this.options;
    const subject = quote(`${nats.apiPrefix}.STREAM.MSG.GET.${this.consumer.view.name}`);
    if (!this.toldOfNoReplay)
      input.warn(`The NATS user cannot reach ${subject}, so if a bridge dies, messages of ${label} may come twice.`);
    this.toldOfNoReplay = true;
  }

  private get identity(): Identity {
    return { ...this.consumer.stamp, delivered: this.custody.delivered, newestMicros: this.custody.newestMicros };
  }

  private get idle(): boolean {
    return performance.now() - this.intake.lastArrival > this.options.pulls.stopAfterIdleMs;
  }

  private api(): JetStreamApi {
    return this.options.nats.api(this.reconnector.link);
  }

  private async attach(link: NatsLink, attachment: AbortController): Promise<void> {
    const { nats, durable, pulls, position } = this.options;
    const api = nats.api(link);
    const { info, view } = await durable.ensure(api, position, attachment.signal);
    await (this.consumer ? this.recognise(api, info) : this.meet(api, info, view));
    this.replayable = !durable.acknowledged || (await mayFetch(api, view.name));
    const { settler, removals, origin } = this.consumer;
    const allCame = this.custody.unbroken && info.delivered.consumer_seq === this.custody.delivered.consumer;
    if ((info.num_ack_pending > 0 && !allCame) || removals.needsRescue(info)) this.gate.close();
    this.gate.reset();
    this.custody.observe(info);
    this.overruns.attach(info, view);
    this.intake.pending = info.num_pending;
    this.maxInFlight = (info.config.max_ack_pending ?? 0) > 0 ? Number(info.config.max_ack_pending) : Infinity;
    this.frugal = limitsDeliveries(info.config);
    const receive = (frame: Frame): void => this.intake.receive(frame, origin, settler.acks);
    const parallel = Math.min(this.frugal ? 1 : pulls.parallel, info.config.max_waiting || Infinity);
    const pumps = Array.from({ length: parallel }, () => new Pump(api, info, { ...pulls, parallel }, receive));
    this.pumps = pumps;
    const abort = (error: unknown): void => attachment.abort(this.starvation.judge(asBridgeError(error)));
    const ackWaitMs = millis(info.config.backoff?.[0] ?? info.config.ack_wait ?? 30e9);
    const timers = [
      setInterval(() => this.overruns.report(api, view.name).catch(ignore), CHORE_INTERVAL_MS),
      setInterval(() => this.custody.owed.length > 0 && settler.catchUp().catch(ignore), CHORE_INTERVAL_MS),
    ];
    onAbort(attachment.signal, () => {
      timers.forEach(clearInterval);
      for (const { puller } of pumps) puller.close();
    });
    // The connection is in use once this has returned.
    setImmediate(() => {
      settler.keepAlive(Math.min(ackWaitMs / 3, 600_000), attachment.signal).catch(ignore);
      this.run(api, pumps, attachment.signal).catch(abort);
    });
  }

  private async meet(api: JetStreamApi, info: ConsumerInfo, view: StreamView): Promise<void> {
    const { after } = this.options;
    this.inherited = after && (await isSameConsumer(api, after, info)) ? after : undefined;
    if (this.inherited) this.custody.inherit(this.inherited);
    const settler = new Settler(this.custody, info, this.inherited ? scopeOf(this.inherited, view) : "", () =>
      this.api(),
    );
    const removals = new Removals(this.custody, this.options.input, settler.acks.cumulative);
    await removals.begin(api, info, view);
    this.consumer = { stamp: stampOf(info), view, settler, removals, origin: new OriginEncoder(view.name, info.name) };
  }

  private async recognise(api: JetStreamApi, info: ConsumerInfo): Promise<void> {
    if (await isSameConsumer(api, this.identity, info)) this.consumer.stamp = stampOf(info);
    else this.retire("was created again, or has other subjects");
  }

  /** The reader gets what is in the queue, and then goes on in a new one that remembers none of it. */
  private retire(cause: string): void {
    this.consumer.settler.retire();
    this.consumer.stamp = { createdMicros: 0, selection: "" };
    this.options.input.missed({ interruptions: 1 });
    this.options.input.fail(
      new BridgeError("BRIDGE_UNAVAILABLE", `The ${this.options.label} ${cause}. Read again from the last cursor.`),
    );
    this.reconnector.stop();
  }

  private async run(api: JetStreamApi, pumps: Pump[], signal: AbortSignal): Promise<void> {
    const { gate, custody } = this;
    const recovery = createRecovery({
      ...this.consumer,
      ...{ api, signal, gate, custody, input: this.options.input, pump: pumps[0] },
      returned: () => this.returned,
      recognise: (info) => this.recognise(api, info),
    });
    while (!signal.aborted && !this.idle) {
      if (!gate.holding) await Promise.all(pumps.map((pump) => this.pump(pump, signal)));
      else if (this.options.input.room().messages === 0) await this.awaitRoom(signal);
      else if (gate.recovering) await gate.recover(recovery);
      else gate.pass();
    }
  }

  private async pump(pump: Pump, signal: AbortSignal): Promise<void> {
    while (!signal.aborted && !this.idle && !this.gate.holding) {
      const outcome = await (pump.fill(this.options.input.room(), this.frugal) ?? this.awaitRoom(signal));
      if (outcome) this.starvation.noteAnswer();
      if (outcome === "dry") this.intake.pending = 0;
    }
  }

  private async awaitRoom(signal: AbortSignal): Promise<void> {
    await this.options.input.changed(signal);
    // Waiting for the reader is not silence from the broker.
    this.intake.lastArrival = performance.now();
  }
}
