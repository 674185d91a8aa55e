import type { Logger } from "pino";
import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { Pool } from "../../connection/pool.js";
import { type TargetPolicy, Targets } from "../../connection/target.js";
import type { Call } from "../../model/call.js";
import type { Publisher } from "../../model/publisher.js";
import type { Source } from "../../model/source.js";
import { BridgeError, quote } from "../../protocol/error.js";
import type { FeedPlan } from "../../queue/feed.js";
import { planCoreFeed } from "./core/feed.js";
import { planDurableFeed } from "./durable/feed.js";
import { apiPrefixFor, DEFAULT_API_PREFIX, NatsEndpoint } from "./endpoint.js";
import { LogSource } from "./log/source.js";
import { createCorePublisher } from "./publish/core-publisher.js";
import { StreamPublisher } from "./publish/stream-publisher.js";
import { type StreamView, viewOf } from "./stream.js";
import { NATS, NatsLink } from "./wire/link.js";

const MAX_LISTED_STREAMS = 10_000;

export interface NatsOptions extends TargetPolicy {
  jetstream: Connection["jetstreamLocation"];
  maxConnections: number;
}

/** Everything that the server needs of NATS. */
export class NatsBroker {
  readonly pool: Pool<NatsLink>;
  readonly targets: Targets;
  readonly apiPrefix: string;

  constructor(
    options: NatsOptions,
    private readonly log: Logger,
  ) {
    this.pool = new Pool(NatsLink.dial, options.maxConnections);
    this.targets = new Targets(NATS, options);
    this.apiPrefix = apiPrefixFor(options.jetstream) ?? DEFAULT_API_PREFIX;
  }

  openLog(spec: SourceSpec, call: Call): Source {
    return new LogSource(this.endpoint(spec.connection, call), spec, call);
  }

  planFeed(spec: SourceSpec, call: Call): FeedPlan<unknown> {
    return (spec.durable ? planDurableFeed : planCoreFeed)(this.endpoint(spec.connection, call), spec, call.access);
  }

  async openPublisher(sink: Sink, call: Call): Promise<Publisher> {
    const nats = this.endpoint(sink.connection, call);
    const lease = await this.pool.acquire(nats.target);
    if (!sink.stream && !sink.streamSetup?.findBySubject) return createCorePublisher(lease);
    let publisher: StreamPublisher | undefined;
    try {
      publisher = new StreamPublisher(nats.api(lease.link), sink, call, lease.release);
      await publisher.start();
      return publisher;
    } catch (error) {
      publisher?.close();
      lease.release();
      throw lease.link.translate(error, "a publish");
    }
  }

  listStreams(connection: Connection | undefined, call: Call): Promise<StreamView[]> {
    return this.endpoint(connection, call).use(async (api) => {
      const views: StreamView[] = [];
      while (views.length < MAX_LISTED_STREAMS) {
        const { streams, total } = await api.listStreams(views.length);
        views.push(...(streams ?? []).map(viewOf));
        if (!streams?.length || views.length >= total) break;
      }
      return views;
    });
  }

  /** Describes the configured server, or throws what is wrong with it. */
  probe(): Promise<string> {
    return this.pool.use(this.targets.resolve(), async (link) => {
      await link.flush();
      return `Connected to nats-server ${link.version} at ${link.target.label}.`;
    });
  }

  probeJetStream(call: Call): Promise<string> {
    return this.endpoint(undefined, call).use(
      async (api) => `JetStream answers on ${api.prefix}, with ${(await api.accountInfo()).streams} streams.`,
    );
  }

  private endpoint(connection: Connection | undefined, { access }: Call): NatsEndpoint {
    const target = this.targets.resolve(connection);
    const named = apiPrefixFor(connection?.jetstreamLocation);
    // The bridge publishes its requests under the prefix, so a client's prefix is a subject that it publishes to.
    if (named && named !== this.apiPrefix && !/^\$JS(\.[^.]+)?\.API$/.test(named)) {
      if (access.grant.subjects || !access.grant.actions.includes("publish")) {
        throw new BridgeError(
          "FORBIDDEN",
          `A limited token cannot choose the API prefix ${quote(named)}. Set it on the bridge.`,
        );
      }
      access.require(`${named}.>`);
    }
    return new NatsEndpoint(
      this.pool,
      target,
      named ?? (target.configured ? this.apiPrefix : DEFAULT_API_PREFIX),
      this.log,
    );
  }
}
