import type { Logger } from "pino";
import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import { AmqpFormat, type Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { Pool } from "../../connection/pool.js";
import { type Target, Targets } from "../../connection/target.js";
import type { Broker, BrokerContext, SinkKind, SourceKind } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import type { FeedPlan } from "../../model/feed.js";
import type { Publisher } from "../../model/publisher.js";
import { BridgeError, invalidOption, quote } from "../../protocol/error.js";
import { checkWord } from "../../subjects/validate.js";
import { AmqpFeed } from "./feed.js";
import type { AmqpFlags } from "./flags.js";
import { AMQP, AmqpLink } from "./link.js";
import { AmqpPublisher } from "./publisher.js";
import { keepMessagesEncoded } from "./sections.js";

/** AMQP 1.0. A request is its own if it has an address. */
export class AmqpBroker implements Broker {
  readonly reservedSubjects = [];
  readonly fieldNames = { amqpSettings: "An AMQP setting" };
  private readonly pool: Pool<AmqpLink>;
  private readonly targets: Targets;
  private readonly log: Logger;

  constructor(flags: AmqpFlags, context: BrokerContext) {
    const secrets = {
      user: flags.amqpUser,
      password: flags.amqpPassword,
      tlsCa: flags.amqpTlsCa,
      tlsCert: flags.amqpTlsCert,
      tlsKey: flags.amqpTlsKey,
    };
    keepMessagesEncoded();
    this.log = context.log;
    this.pool = new Pool(AmqpLink.dial, context.maxConnections);
    this.targets = new Targets(AMQP, { ...context, url: flags.amqp, secrets });
  }

  get configured(): boolean {
    return this.targets.hasDefault;
  }

  get connections(): number {
    return this.pool.size;
  }

  sourceKind({ address }: SourceSpec): SourceKind | undefined {
    if (!address) return undefined;
    return {
      what: "an AMQP address",
      fields: ["address", "amqpSettings"],
      hasPositions: false,
      routesBySubject: false,
      open: (spec, call) => {
        checkAddress(address, call);
        return this.planFeed(spec);
      },
    };
  }

  sinkKind({ address }: Sink): SinkKind | undefined {
    if (!address) return undefined;
    return {
      routesBySubject: false,
      check({ stream, streamSetup }, call) {
        if (stream || streamSetup) throw invalidOption("Publish to a stream or to an address, not both.");
        checkAddress(address, call);
      },
      open: (sink) => this.openPublisher(sink),
    };
  }

  probe(): Promise<string> {
    return this.pool.use(this.targets.resolve(), async (link) => {
      await link.flush();
      return `Connected to ${quote(link.product)} at ${link.target.label}.`;
    });
  }

  close(): Promise<void> {
    return this.pool.close();
  }

  private planFeed({ connection, address, amqpSettings }: SourceSpec): FeedPlan {
    const { pool, log } = this;
    const target = this.resolve(connection);
    const { unreliable = false, format = AmqpFormat.UNSPECIFIED } = amqpSettings ?? {};
    if (!(format in AmqpFormat)) throw new BridgeError("INVALID_OPTION", `Unknown AMQP format ${format}.`);
    const manner = `${format === AmqpFormat.JSON ? " as JSON" : ""}${unreliable ? ", settled," : ""}`;
    return {
      label: `address ${quote(address)}${manner} at ${target.label}`,
      redelivers: !unreliable,
      // Attaching would create the address on many brokers.
      check: () => pool.use(target, (link) => link.flush()),
      async open(input): Promise<AmqpFeed> {
        const feed = new AmqpFeed({ pool, target, log, address, format, reliable: !unreliable, input });
        await feed.reconnector.start();
        return feed;
      },
    };
  }

  private async openPublisher({ connection, address }: Sink): Promise<Publisher> {
    const publisher = new AmqpPublisher(await this.pool.acquire(this.resolve(connection)), address);
    try {
      await publisher.start();
      return publisher;
    } catch (error) {
      publisher.close();
      throw error;
    }
  }

  private resolve(connection: Connection | undefined): Target {
    const { credentials, jetstreamLocation, pingInterval, noReconnect } = connection ?? {};
    const { token, nkeySeed, creds } = credentials ?? {};
    if (token || nkeySeed || creds || jetstreamLocation?.value || pingInterval || noReconnect) {
      throw new BridgeError(
        "INVALID_OPTION",
        "Tokens, NKeys, creds, JetStream, ping and reconnect settings are for NATS. Remove them for an AMQP address.",
      );
    }
    return this.targets.resolve(connection);
  }
}

function checkAddress(address: string, { access }: Call): void {
  checkWord("address", address);
  access.requireGranted(address);
}
