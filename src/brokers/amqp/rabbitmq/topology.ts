import { type Channel, type ChannelModel, connect } from "amqplib";
import { tlsOptions } from "../../../connection/tls.js";
import { BridgeError, messageOf, quote } from "../../../protocol/error.js";
import { ignore, withTimeout } from "../../../protocol/waiting.js";
import { explain, hasCondition, type PeerError } from "../condition.js";
import type { AmqpLink } from "../link.js";
import type { Exchange } from "./address.js";

const ANSWER_TIMEOUT_MS = 10_000;
const CLOSE_TIMEOUT_MS = 1000;
/** If the bridge dies between making a queue and attaching its receiver, the broker removes it after this long. */
const UNUSED_MS = 60_000;
const CONDITIONS: Record<number, string> = {
  403: "amqp:unauthorized-access",
  404: "amqp:not-found",
  405: "amqp:resource-locked",
  406: "amqp:precondition-failed",
};

export type QueueType = "classic" | "stream" | "other";

/** The broker, or something before it, does not let this user in over AMQP 0-9-1. */
export class NoTopology extends BridgeError {}

/**
 * Over AMQP 1.0, RabbitMQ 3 cannot bind a named queue, or say whether one exists without an error
 * in its log, and the version 2 addresses of RabbitMQ 4 create nothing. Both speak 0-9-1 on the same
 * port, so a brief connection does that, with the same login. No message is taken or stored on it.
 */
export class Topology {
  constructor(private readonly link: AmqpLink) {}

  /** Undefined if the broker will not say. */
  hasQueue(name: string): Promise<boolean | undefined> {
    return this.use(`queue ${quote(name)}`, (channel) => channel.checkQueue(name)).then(
      () => true,
      (error) => (hasCondition(error, "amqp:not-found") ? false : undefined),
    );
  }

  /** Binds a queue to an exchange. Without a name, the queue goes with its receiver. */
  async subscribe(exchange: Exchange, name: string | undefined): Promise<{ queue: string; bound: boolean }> {
    const what = subscriptionTo(exchange);
    const settings = name ? { durable: true } : { durable: true, autoDelete: true, expires: UNUSED_MS };
    let declared = false;
    try {
      return await this.use(what, async (channel) => {
        await channel.checkExchange(exchange.name);
        const { queue } = await channel.assertQueue(name ?? "", settings);
        declared = true;
        await channel.bindQueue(queue, exchange.name, exchange.key);
        return { queue, bound: true };
      });
    } catch (error) {
      // The operator may have made it, with settings of their own, and bound it.
      const refused = hasCondition(error, "amqp:precondition-failed", "amqp:unauthorized-access");
      if (!name || declared || !refused || !(await this.hasQueue(name))) throw error;
      const binding = this.use(what, (channel) => channel.bindQueue(name, exchange.name, exchange.key));
      return { queue: name, bound: await succeeds(binding, "amqp:unauthorized-access") };
    }
  }

  /**
   * Asks to consume from an offset. Only a stream allows that, and loses nothing by it. The refusal for any other
   * queue comes after the check of the user's right, and names the queue's type.
   */
  async typeOf(name: string): Promise<QueueType> {
    if (!hasStreams(this.link)) return "other";
    try {
      await this.use(`reading queue ${quote(name)}`, async (channel) => {
        await channel.prefetch(1);
        await channel.consume(name, ignore, { arguments: { "x-stream-offset": "next" } });
      });
      return "stream";
    } catch (error) {
      if (!hasCondition(error, "amqp:precondition-failed")) throw error;
      return typeIn(error);
    }
  }

  /** Makes a durable queue, unless another client has just made one of that name. */
  async createQueue(name: string): Promise<void> {
    const declaring = this.use(`creating queue ${quote(name)}`, (channel) =>
      channel.assertQueue(name, { durable: true }),
    );
    await succeeds(declaring, "amqp:precondition-failed");
  }

  async deleteQueue(name: string): Promise<void> {
    await this.use(`queue ${quote(name)}`, (channel) => channel.deleteQueue(name));
  }

  // Each of the following asks for something invalid, which RabbitMQ refuses only after it has checked the rights.

  async tryPublishing({ name, key }: Exchange): Promise<void> {
    const work = this.use(`writing to exchange ${quote(name || "amq.default")}`, async (channel) => {
      channel.publish(name, key, Buffer.alloc(0), { expiration: "never" });
      await channel.prefetch(1);
    });
    await succeeds(work, "amqp:precondition-failed");
  }

  /** For a queue that does not exist, as is the next. */
  async tryCreating(queue: string): Promise<void> {
    const declaring = this.use(`creating queue ${quote(queue)}`, (channel) =>
      channel.assertQueue(queue, { arguments: { "x-max-length": "none" } }),
    );
    await succeeds(declaring, "amqp:precondition-failed");
  }

  async tryBinding(queue: string, exchange: Exchange): Promise<void> {
    await this.use(subscriptionTo(exchange), (channel) => channel.checkExchange(exchange.name));
    const binding = this.use(subscriptionTo(exchange), (channel) =>
      channel.bindQueue(queue, exchange.name, exchange.key),
    );
    await succeeds(binding, "amqp:not-found");
  }

  /** The connection is not kept, because it counts against the limits of the user and the virtual host. */
  private async use<T>(what: string, work: (channel: Channel) => Promise<T>): Promise<T> {
    const { label } = this.link.target;
    const connecting = this.connect();
    let refusal: unknown;
    const run = async (): Promise<T> => {
      const channel = await (await connecting).on("error", ignore).createChannel();
      channel.on("error", (error) => {
        refusal = error;
      });
      return work(channel);
    };
    const late = (): Error => new Error("no answer in time");
    try {
      return await withTimeout(run(), ANSWER_TIMEOUT_MS, late);
    } catch (error) {
      const description = messageOf(refusal ?? error).replace(/^.*with message "(.*)"$/s, "$1");
      const condition = CONDITIONS[(refusal as { code?: number } | undefined)?.code ?? 0];
      if (condition) throw explain({ condition, description }, label, what);
      throw new NoTopology(
        "BROKER_UNAVAILABLE",
        `RabbitMQ at ${label} did not answer over AMQP 0-9-1, which ${what} needs (${quote(description)}). ` +
          "Check that it lets this user in with that protocol too.",
      );
    } finally {
      await withTimeout(
        connecting.then((connection) => connection.close()),
        CLOSE_TIMEOUT_MS,
        late,
      ).catch(ignore);
    }
  }

  private connect(): Promise<ChannelModel> {
    const { target, server, secrets, login } = this.link;
    // Without a login the library offers RabbitMQ's default user, which is whom its plugin takes an anonymous client for.
    const named = login && login.mechanism !== "ANONYMOUS";
    return connect(
      {
        protocol: target.tls ? "amqps" : "amqp",
        hostname: server.host,
        port: server.port,
        vhost: encodeURIComponent(target.path),
        heartbeat: 5,
      },
      {
        ...tlsOptions(secrets),
        timeout: target.connectTimeoutMs,
        noDelay: true,
        credentials: named ? { mechanism: login.mechanism, response: () => login.response } : undefined,
      },
    );
  }
}

/** Before 3.9, RabbitMQ has no streams, and ignores an offset. */
export function hasStreams({ product }: AmqpLink): boolean {
  return !/^RabbitMQ 3\.[0-8]\./.test(product);
}

/** The type that the refusal of an offset names. */
export function typeIn({ description }: PeerError): QueueType {
  return description.includes("of queue type rabbit_classic_queue") ? "classic" : "other";
}

function subscriptionTo({ name }: Exchange): string {
  return `a subscription to exchange ${quote(name)}`;
}

/** False if it is refused with this condition. Any other failure is thrown. */
function succeeds(work: Promise<unknown>, condition: string): Promise<boolean> {
  return work.then(
    () => true,
    (error) => (hasCondition(error, condition) ? false : Promise.reject(error)),
  );
}
