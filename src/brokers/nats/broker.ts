import type { Logger } from "pino";
import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { PooledBroker } from "../../connection/pooled-broker.js";
import { Targets } from "../../connection/target.js";
import type { Access } from "../../model/access.js";
import type { Broker, BrokerContext, SinkKind, SourceKind, StreamListing, Tables } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import type { FeedPlan } from "../../model/feed.js";
import type { Log } from "../../model/log.js";
import type { Publisher } from "../../model/publisher.js";
import { BridgeError, invalidOption, quote } from "../../protocol/error.js";
import { checkSubject, ID_HEADER } from "../../subjects/validate.js";
import { checkBucketSink, keysOf, openBucketPublisher } from "./bucket/sink.js";
import { asStream, createBucketLog, createBucketScan } from "./bucket/source.js";
import { planCoreFeed } from "./core/feed.js";
import { warnOfStreams } from "./core/stored-subjects.js";
import { examine, examineJetStream } from "./doctor/examination.js";
import { planDurableFeed } from "./durable/plan.js";
import { apiPrefixFor, NatsEndpoint } from "./endpoint.js";
import type { NatsFlags } from "./flags.js";
import { DEFAULT_API_PREFIX } from "./jetstream/channel.js";
import { listStreams } from "./jetstream/listing.js";
import { createStreamLog } from "./log/log.js";
import { isControlHeader } from "./publish/control-headers.js";
import { createCorePublisher } from "./publish/core-publisher.js";
import { StreamPublisher } from "./publish/stream-publisher.js";
import { checkSink, checkSource, namesStream } from "./requests.js";
import { NatsTables } from "./tables/tables.js";
import { NATS, NatsLink } from "./wire/link.js";

/** NATS's own traffic: its APIs, its replication, and replies meant for one connection. */
const RESERVED_SUBJECTS = ["$JS.>", "$JSC.>", "$NRG.>", "$SYS.>", "_INBOX.>", "_R_.>", "_GR_.>"];

interface Reading extends Pick<SourceKind, "what" | "fields" | "hasPositions"> {
  open(nats: NatsEndpoint, spec: SourceSpec, call: Call): Log | FeedPlan;
}

const LOG: Reading = {
  what: "a stream read without a durable",
  fields: ["stream", "subjects", "streamSetup"],
  hasPositions: true,
  open: (nats, spec, { signal }) => createStreamLog(nats, spec, signal),
};
const DURABLE: Reading = {
  what: "a durable",
  fields: [...LOG.fields, "durable", "durableSettings"],
  hasPositions: true,
  open: (nats, spec, { access }) => planDurableFeed(nats, spec, access),
};
const CORE: Reading = {
  what: "core NATS subjects (name a stream for JetStream)",
  fields: ["subjects", "queueGroup"],
  hasPositions: false,
  open: (nats, spec, { access }) => planCoreFeed(nats, spec, access),
};

/** Core NATS and JetStream. */
export class NatsBroker extends PooledBroker<NatsLink> implements Broker {
  readonly reservedSubjects: readonly string[];
  readonly fieldNames = {
    streamSetup: "createStream, or a setting of a new stream,",
    durableSettings: "A durable's setting (such as ackWait, maxInFlight or exclusive)",
  };
  readonly checks = {
    jetstream: (call: Call): Promise<string> => this.endpoint(undefined, call).first(examineJetStream),
  };
  private readonly apiPrefix: string;
  private readonly log: Logger;

  constructor(flags: NatsFlags, context: BrokerContext) {
    const url = flags.nats ?? (context.noneNamed ? "localhost:4222" : undefined);
    const inboxPrefix = flags.natsInboxPrefix?.replace(/\.>?$/, "");
    if (inboxPrefix) checkSubject(inboxPrefix);
    const targets = new Targets(NATS, { ...context, url, flags, tlsFirst: flags.natsTlsFirst, inboxPrefix });
    super(targets, NatsLink.dial, context.maxConnections);
    this.log = context.log;
    this.apiPrefix =
      apiPrefixFor(
        flags.jetstreamDomain
          ? { case: "jetstreamDomain", value: flags.jetstreamDomain }
          : { case: "jetstreamApiPrefix", value: flags.jetstreamApiPrefix ?? "" },
      ) ?? DEFAULT_API_PREFIX;
    this.reservedSubjects = [...RESERVED_SUBJECTS, `${this.apiPrefix}.>`, ...(inboxPrefix ? [`${inboxPrefix}.>`] : [])];
  }

  sourceKind(spec: SourceSpec): SourceKind | undefined {
    if (spec.bucket) return this.bucketKind();
    if (spec.durable && !namesStream(spec)) throw invalidOption("A durable belongs to a stream. Name the stream too.");
    if (!namesStream(spec) && spec.subjects.length === 0) return undefined;
    const reading = spec.durable ? DURABLE : namesStream(spec) ? LOG : CORE;
    return {
      ...reading,
      shared: Boolean(spec.durable || spec.queueGroup),
      routesBySubject: true,
      ownPart: EnvelopePart.JETSTREAM,
      open: (source, call) => {
        checkSource(source, call.access);
        return reading.open(this.endpointOf(source, call, source.durable), source, call);
      },
      warnings: async (source, call) => (reading === CORE ? warnOfStreams(this.endpointOf(source, call), source) : []),
      examine: (source, call, report) => {
        checkSource(source, call.access);
        return examine(this.endpointOf(source, call, source.durable), source, call, report);
      },
    };
  }

  sinkKind({ bucket }: Sink): SinkKind {
    return {
      keyed: bucket ? keysOf(bucket) : undefined,
      routesBySubject: true,
      idHeader: ID_HEADER,
      isControlHeader,
      check: bucket ? checkBucketSink : checkSink,
      open: (sink, call) => this.openPublisher(sink, call),
    };
  }

  async listStreams(connection: Connection | undefined, call: Call): Promise<StreamListing[]> {
    const views = await this.endpoint(connection, call).first(listStreams);
    return views.map((view) => ({
      name: view.name,
      subjects: [...call.access.grantedPart(view.subjects)],
      retention: view.retention,
      firstSequence: BigInt(view.first),
      lastSequence: BigInt(view.last),
      messages: BigInt(view.messages),
      bytes: BigInt(view.bytes),
    }));
  }

  tables(connection: Connection | undefined, call: Call): Tables {
    return new NatsTables(this.endpoint(connection, call), call.access);
  }

  probe(): Promise<string> {
    return this.pool.use(this.targets.resolve(), (link) => link.describe());
  }

  private bucketKind(): SourceKind {
    return {
      what: "a bucket",
      fields: ["bucket", "subjects", "snapshot"],
      hasPositions: true,
      keyed: true,
      // Its entries have keys, and it reads only by filters that the caller has the right to.
      routesBySubject: false,
      ownPart: EnvelopePart.JETSTREAM,
      open: (spec, call) => {
        const nats = this.endpointOf(asStream(spec), call);
        checkSource(asStream(spec), call.access);
        return (spec.snapshot ? createBucketScan : createBucketLog)(nats, spec, call.signal);
      },
      examine: (spec, call, report) => {
        const source = asStream(spec);
        checkSource(source, call.access);
        return examine(this.endpointOf(source, call), source, call, report);
      },
    };
  }

  private async openPublisher(sink: Sink, call: Call): Promise<Publisher> {
    const nats = this.endpointOf(sink, call);
    const lease = await this.pool.acquire(nats.target);
    if (!namesStream(sink) && !sink.bucket) return createCorePublisher(lease, call.access);
    const open = sink.bucket ? openBucketPublisher : StreamPublisher.open;
    try {
      return await open(nats.api(lease.link), sink, call, lease.release);
    } catch (error) {
      lease.release();
      throw lease.link.translate(error, "a publish");
    }
  }

  private endpointOf({ connection, stream }: SourceSpec | Sink, call: Call, durable = ""): NatsEndpoint {
    const nats = this.endpoint(connection, call);
    return stream ? nats.witnessedBy(durable ? `CONSUMER.INFO.${stream}.${durable}` : `STREAM.INFO.${stream}`) : nats;
  }

  /** Where a call's connection leads, once the caller is known to have the right to it. */
  endpoint(connection: Connection | undefined, { access }: Call): NatsEndpoint {
    const target = this.targets.resolve(connection);
    const named = apiPrefixFor(connection?.jetstreamLocation);
    if (named && named !== this.apiPrefix && !/^\$JS(\.[^.]+)?\.API$/.test(named))
      requirePrefix("API prefix", named, access);
    if (connection?.inboxPrefix) checkSubject(target.inboxPrefix);
    if (connection?.inboxPrefix && !target.ownLogin && !this.isInbox(target.inboxPrefix))
      requirePrefix("inbox prefix", target.inboxPrefix, access);
    const prefix = named ?? (target.configured ? this.apiPrefix : DEFAULT_API_PREFIX);
    return new NatsEndpoint(this.pool, target, prefix, this.log, access);
  }

  private isInbox(prefix: string): boolean {
    return prefix.startsWith("_INBOX") || prefix === this.targets.resolve().inboxPrefix;
  }
}

/** Requests or replies are published under a prefix, so a client's prefix is a subject that it publishes to. */
function requirePrefix(what: string, prefix: string, access: Access): void {
  if (access.grant.subjects || !access.grant.actions.includes("publish"))
    throw new BridgeError(
      "FORBIDDEN",
      `A limited token cannot choose the ${what} ${quote(prefix)}. Set it on the bridge.`,
    );
  access.require(`${prefix}.>`);
}
