import type { Logger } from "pino";
import type { Delivery } from "rhea";
import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import { AmqpFormat, type Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { Pool } from "../../connection/pool.js";
import { type Target, type TargetPolicy, Targets } from "../../connection/target.js";
import type { Publisher } from "../../model/publisher.js";
import { BridgeError, quote } from "../../protocol/error.js";
import type { FeedPlan } from "../../queue/feed.js";
import { AmqpFeed } from "./feed.js";
import { AMQP, AmqpLink } from "./link.js";
import { AmqpPublisher } from "./publisher.js";
import { keepMessagesEncoded } from "./sections.js";

/** Everything that the server needs of AMQP 1.0. */
export class AmqpBroker {
  readonly pool: Pool<AmqpLink>;
  readonly targets: Targets;

  constructor(
    options: TargetPolicy & { maxConnections: number },
    private readonly log: Logger,
  ) {
    keepMessagesEncoded();
    this.pool = new Pool(AmqpLink.dial, options.maxConnections);
    this.targets = new Targets(AMQP, options);
  }

  planFeed({ connection, address, amqpSettings }: SourceSpec): FeedPlan<Delivery> {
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

  async openPublisher({ connection, address }: Sink): Promise<Publisher> {
    const publisher = new AmqpPublisher(await this.pool.acquire(this.resolve(connection)), address);
    try {
      await publisher.start();
      return publisher;
    } catch (error) {
      publisher.close();
      throw error;
    }
  }

  /** Describes the configured peer, or throws what is wrong with it. */
  probe(): Promise<string> {
    return this.pool.use(this.targets.resolve(), async (link) => {
      await link.flush();
      return `Connected to ${quote(link.product)} at ${link.target.label}.`;
    });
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
