import type { Logger } from "pino";
import type { Sink } from "../../gen/natsbridge/v1/publish_pb.js";
import type { Position, Source as SourceSpec } from "../../gen/natsbridge/v1/source_pb.js";
import { AmqpBroker } from "../brokers/amqp/broker.js";
import { NatsBroker } from "../brokers/nats/broker.js";
import type { Call } from "../model/call.js";
import type { Publisher } from "../model/publisher.js";
import type { Source } from "../model/source.js";
import { resolvePosition } from "../parsing/position.js";
import { BridgeError } from "../protocol/error.js";
import { QueueSource } from "../queue/queue-source.js";
import { Queues } from "../queue/queues.js";
import { checkSource } from "./request-checks.js";
import type { Settings } from "./settings.js";

/** Routes a request to its broker. */
export class Brokers {
  readonly nats: NatsBroker;
  readonly amqp: AmqpBroker;
  readonly queues: Queues;

  constructor(settings: Settings, log: Logger) {
    const { allowTargets: allowed, idleTimeoutMs, maxConnections } = settings;
    this.nats = new NatsBroker({ ...settings.nats, allowed, idleTimeoutMs, maxConnections }, log);
    this.amqp = new AmqpBroker({ ...settings.amqp, allowed, idleTimeoutMs, maxConnections }, log);
    this.queues = new Queues(settings.queues, log);
  }

  /** The brokers that the operator configured, each with a check that describes it or throws. */
  get probes(): Array<{ name: string; probe(): Promise<string> }> {
    const brokers = Object.entries({ nats: this.nats, amqp: this.amqp }).filter(
      ([, { targets }]) => targets.hasDefault,
    );
    return brokers.map(([name, broker]) => ({ name, probe: () => broker.probe() }));
  }

  get connections(): Record<string, number> {
    return { nats: this.nats.pool.size, amqp: this.amqp.pool.size };
  }

  /** `positions` are those of the request, which not every kind of source can honour. */
  openSource(spec: SourceSpec | undefined, call: Call, positions: Array<Position | undefined> = []): Source {
    const { source, kind } = checkSource(spec, call.access);
    const places = positions.map(resolvePosition);
    if (kind === "log") return this.nats.openLog(source, call);
    if (kind !== "durable" && places.some((place) => place && place.kind !== "latest")) {
      throw new BridgeError(
        "INVALID_POSITION",
        "Core NATS and AMQP have no positions. Leave the position out, or read a stream.",
      );
    }
    const plan = kind === "amqp" ? this.amqp.planFeed(source) : this.nats.planFeed(source, call);
    return new QueueSource(plan, this.queues, call, source.tolerateDataLoss);
  }

  openPublisher(sink: Sink, call: Call): Promise<Publisher> {
    return sink.address ? this.amqp.openPublisher(sink) : this.nats.openPublisher(sink, call);
  }

  async close(): Promise<void> {
    await this.queues.close();
    await Promise.all([this.nats.pool.close(), this.amqp.pool.close()]);
  }
}
