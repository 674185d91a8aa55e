import type { Logger } from "pino";
import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import { AmqpFormat, type Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { PooledBroker } from "../../connection/pooled-broker.js";
import { refuseNatsSettings, type Target, Targets } from "../../connection/target.js";
import type { Action } from "../../model/access.js";
import type { Broker, BrokerContext, Report, SinkKind, SourceKind } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import type { FeedPlan } from "../../model/feed.js";
import { invalidOption, quote } from "../../protocol/error.js";
import { checkWord } from "../../subjects/validate.js";
import type { Attachment } from "./attach.js";
import { type Dialect, subscriptionName } from "./dialect.js";
import { dialectOf } from "./dialects.js";
import { AmqpFeed } from "./feed.js";
import { AMQP, AmqpLink } from "./link.js";
import { AmqpPublisher } from "./publisher.js";
import { keepMessagesEncoded } from "./sections.js";

/** AMQP 1.0. A request is its own if it has an address. */
export class AmqpBroker extends PooledBroker<AmqpLink> implements Broker {
  readonly reservedSubjects = [];
  readonly fieldNames = { amqpSettings: "An AMQP setting" };
  private readonly log: Logger;

  constructor(flags: { amqp?: string }, context: BrokerContext) {
    super(new Targets(AMQP, { ...context, url: flags.amqp, flags }), AmqpLink.dial, context.maxConnections);
    keepMessagesEncoded();
    this.log = context.log;
  }

  sourceKind({ address, durable }: SourceSpec): SourceKind | undefined {
    if (!address) return undefined;
    return {
      what: "an AMQP address",
      fields: ["address", "durable", "amqpSettings"],
      hasPositions: false,
      shared: true,
      routesBySubject: false,
      ownPart: EnvelopePart.AMQP,
      open: (spec, call) => {
        checkSource(address, durable, call);
        return this.planFeed(spec);
      },
      examine: (spec, call, report) => {
        checkSource(address, durable, call);
        return this.examine(spec, call, report);
      },
    };
  }

  sinkKind({ address }: Sink): SinkKind | undefined {
    if (!address) return undefined;
    return {
      routesBySubject: false,
      check({ stream, streamSetup, bucket }, call) {
        if (bucket) throw invalidOption("Publish to a bucket or to an address, not both.");
        if (stream || streamSetup) throw invalidOption("Publish to a stream or to an address, not both.");
        checkAddress(address, call);
      },
      open: ({ connection }) => this.openPublisher(this.resolve(connection), address),
    };
  }

  probe(): Promise<string> {
    return this.describe(this.targets.resolve());
  }

  /** Heartbeats prove a connection. A session for the purpose would be a line in the broker's log each time. */
  private describe(target: Target): Promise<string> {
    return this.pool.use(target, async ({ product }) => `Connected to ${quote(product)} at ${target.label}.`);
  }

  private planFeed({ connection, address, durable, amqpSettings }: SourceSpec): FeedPlan {
    const { pool, log } = this;
    const shared = this.resolve(connection);
    // A broker may know a subscription by its client's name, so that must be the same on every connection.
    const clientId = subscriptionName(durable, address);
    const target = durable ? { ...shared, clientId, key: `${shared.key} ${clientId}` } : shared;
    const { unreliable = false, format = AmqpFormat.UNSPECIFIED, includeSummary } = amqpSettings ?? {};
    if (!(format in AmqpFormat)) throw invalidOption(`Unknown AMQP format ${format}.`);
    const manner = [
      durable && ` through durable ${quote(durable)}`,
      format === AmqpFormat.JSON && " as JSON",
      includeSummary && " with its properties",
      unreliable && ", settled,",
    ];
    return {
      label: `address ${quote(address)}${manner.filter(Boolean).join("")} at ${target.label}`,
      redelivers: !unreliable,
      // Attaching would create the address on many brokers.
      check: async () => void (await this.describe(target)),
      async open(input): Promise<AmqpFeed> {
        const reading = { address, durable, reliable: !unreliable, format, includeSummary };
        const feed = new AmqpFeed({ pool, target, log, input, ...reading });
        await feed.reconnector.start();
        return feed;
      },
    };
  }

  private async openPublisher(target: Target, address: string): Promise<AmqpPublisher> {
    const shared = await this.pool.acquire(target);
    if (!dialectOf(shared.link).publishingHazard) return AmqpPublisher.open(shared, address);
    shared.release();
    return AmqpPublisher.open(await this.pool.acquire({ ...target, key: `${target.key} publishers` }), address);
  }

  private async examine({ connection, address, durable }: SourceSpec, { access }: Call, report: Report): Promise<void> {
    const target = this.resolve(connection);
    if (!(await report("amqp", () => this.describe(target)))) return;
    const attempt = (
      action: Action,
      run: (dialect: Dialect, attachment: Attachment) => Promise<string>,
    ): Promise<string> =>
      this.pool.use(target, (link) => {
        access.requireAction(action);
        const life = new AbortController();
        return run(dialectOf(link), { link, address, life }).finally(() => life.abort());
      });
    await report("receive", () => attempt("read", (dialect, attachment) => dialect.tryReceiving(attachment, durable)));
    await report("publish", () => attempt("publish", (dialect, attachment) => dialect.trySending(attachment)));
  }

  private resolve(connection: Connection | undefined): Target {
    refuseNatsSettings(connection, "an AMQP address");
    return this.targets.resolve(connection);
  }
}

function checkSource(address: string, durable: string, call: Call): void {
  checkAddress(address, call);
  if (durable) checkWord("durable", durable);
  // These would let the name reach into another address's subscriptions.
  if (/[@|]/.test(durable)) throw invalidOption(`The durable ${quote(durable)} has "@" or "|". Remove it.`);
}

function checkAddress(address: string, { access }: Call): void {
  checkWord("address", address);
  access.requireGranted(address);
}
