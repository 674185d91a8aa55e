import { create } from "@bufbuild/protobuf";
import type { Logger } from "pino";
import type { Sink } from "../../gen/natsbridge/v1/publish_pb.js";
import { type Position, SourceSchema, type Source as SourceSpec } from "../../gen/natsbridge/v1/source_pb.js";
import { BROKER_TYPES } from "../brokers/index.js";
import { LogSource } from "../log/log-source.js";
import type { Broker, BrokerType, SinkKind, SourceKind } from "../model/broker.js";
import type { Call } from "../model/call.js";
import type { Source } from "../model/source.js";
import type { Flags } from "../parsing/flag.js";
import { resolvePosition } from "../parsing/position.js";
import { invalidOption } from "../protocol/error.js";
import { QueueSource } from "../queue/queue-source.js";
import { Queues } from "../queue/queues.js";
import { checkFields, checkPlaces } from "./request-checks.js";
import type { Settings } from "./settings.js";

/** Routes a request to its broker. */
export class Brokers {
  readonly all: readonly Broker[];

  private constructor(
    private readonly named: ReadonlyArray<{ name: string; broker: Broker }>,
    readonly queues: Queues,
  ) {
    this.all = named.map(({ broker }) => broker);
  }

  static async load(settings: Settings, log: Logger): Promise<Brokers> {
    const { allowTarget: allowed = [], idleTimeout: idleTimeoutMs, maxConnections } = settings;
    const noneNamed = BROKER_TYPES.every(({ name }) => !settings[name]);
    const named: Array<{ name: string; broker: Broker }> = [];
    const earlier = <B extends Broker>(type: BrokerType<Flags, B>): B => {
      const found = named.find(({ name }) => name === type.name);
      if (!found) throw new Error(`List the broker ${type.name} before those that use it.`);
      return found.broker as B;
    };
    const context = { noneNamed, allowed, idleTimeoutMs, maxConnections, log, earlier };
    for (const type of BROKER_TYPES) named.push({ name: type.name, broker: await type.load(settings, context) });
    return new Brokers(named, new Queues(settings, log));
  }

  /** The brokers that the operator gave an address. */
  get configured(): Array<{ name: string; broker: Broker }> {
    return this.named.filter(({ broker }) => broker.configured);
  }

  get connections(): Record<string, number> {
    return Object.fromEntries(this.named.map(({ name, broker }) => [name, broker.connections]));
  }

  /** `positions` are those of the request, which not every kind of source can honour. */
  openSource(
    spec: SourceSpec | undefined = create(SourceSchema),
    call: Call,
    positions: Array<Position | undefined> = [],
  ): { source: Source; kind: SourceKind } {
    call.access.requireAction("read");
    const kind = this.kindOf(spec);
    const opened = kind.open(spec, call);
    checkPlaces(positions.map(resolvePosition), kind);
    if ("seek" in opened) return { source: opened, kind };
    if ("connect" in opened) return { source: new LogSource(opened, spec, call.signal), kind };
    return { source: new QueueSource(opened, this.queues, call, spec.tolerateDataLoss), kind };
  }

  kindOf(spec: SourceSpec): SourceKind {
    const kind = this.claim((broker) => broker.sourceKind(spec));
    if (!kind) throw invalidOption("Say what to read: a stream, subjects, an address or a bucket.");
    checkFields(spec, kind, Object.assign({}, ...this.all.map(({ fieldNames }) => fieldNames)));
    return kind;
  }

  /** The kind of a sink that the caller may publish to. */
  checkSink(sink: Sink, call: Call): SinkKind {
    call.access.requireAction("publish");
    const kind = this.claim((broker) => broker.sinkKind?.(sink));
    if (!kind) throw invalidOption("Say where to publish.");
    kind.check(sink, call);
    return kind;
  }

  async close(): Promise<void> {
    await this.queues.close();
    for (const broker of this.all.toReversed()) await broker.close();
  }

  private claim<Kind>(ask: (broker: Broker) => Kind | undefined): Kind | undefined {
    for (const broker of this.all.toReversed()) {
      const kind = ask(broker);
      if (kind) return kind;
    }
    return undefined;
  }
}
