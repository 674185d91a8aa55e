import { type Channel, type ChannelModel, connect } from "amqplib";
import { BridgeError, messageOf, quote } from "../../../protocol/error.js";
import { ignore, onAbort, withTimeout } from "../../../protocol/waiting.js";
import { explain, hasCondition } from "../condition.js";
import type { AmqpLink } from "../link.js";

const ANSWER_TIMEOUT_MS = 10_000;
/** A queue that was made for a receiver that never came is removed after this long. */
const UNUSED_MS = 60_000;
const CONDITIONS: Record<number, string> = {
  403: "amqp:unauthorized-access",
  404: "amqp:not-found",
  405: "amqp:resource-locked",
  406: "amqp:precondition-failed",
};

const topologies = new WeakMap<AmqpLink, Topology>();

/**
 * Over AMQP 1.0, RabbitMQ 3 can neither bind a named queue nor say whether a queue exists. It
 * speaks 0-9-1 on the same port, so a second connection does that, with the same login. No message travels on it.
 */
export class Topology {
  /** Queues that attaching could not declare. */
  readonly undeclarable = new Set<string>();
  private connection: Promise<ChannelModel> | undefined;

  private constructor(private readonly link: AmqpLink) {
    onAbort(link.lost, () => void this.connection?.then((connection) => connection.close()).catch(ignore));
  }

  static of(link: AmqpLink): Topology {
    const topology = topologies.get(link) ?? new Topology(link);
    topologies.set(link, topology);
    return topology;
  }

  /** Undefined if the broker will not say. */
  hasQueue(name: string): Promise<boolean | undefined> {
    return this.use(`queue ${quote(name)}`, (channel) => channel.checkQueue(name)).then(
      () => true,
      (error) => (hasCondition(error, "amqp:not-found") ? false : undefined),
    );
  }

  /** Binds a queue to an exchange, and returns its name. Without one, the queue goes with its receiver. */
  async subscribe(exchange: { name: string; key: string }, name: string | undefined): Promise<string> {
    const what = `a subscription to exchange ${quote(exchange.name)}`;
    await this.use(what, (channel) => channel.checkExchange(exchange.name));
    const settings = name ? { durable: true } : { durable: true, autoDelete: true, expires: UNUSED_MS };
    const { queue } = await this.use(what, (channel) => channel.assertQueue(name ?? "", settings)).catch(
      async (error) => {
        // The operator may have made it, with settings of their own.
        if (name && (await this.hasQueue(name))) return { queue: name };
        throw error;
      },
    );
    await this.use(what, (channel) => channel.bindQueue(queue, exchange.name, exchange.key));
    return queue;
  }

  /** RabbitMQ checks the right to read before it refuses a priority that is no number, so no consumer is made. */
  tryConsuming(queue: string): Promise<void> {
    return this.expectRefusal(`reading queue ${quote(queue)}`, (channel) =>
      channel.consume(queue, ignore, { arguments: { "x-priority": "none" } }),
    );
  }

  /** Likewise, it checks the right to write before it refuses an expiry that is no number. */
  tryPublishing(exchange: string, key: string): Promise<void> {
    return this.expectRefusal(`writing to exchange ${quote(exchange || "amq.default")}`, async (channel) => {
      channel.publish(exchange, key, Buffer.alloc(0), { expiration: "never" });
      await channel.prefetch(1);
    });
  }

  private async expectRefusal(what: string, work: (channel: Channel) => Promise<unknown>): Promise<void> {
    await this.use(what, work).catch(
      (error) => hasCondition(error, "amqp:precondition-failed") || Promise.reject(error),
    );
  }

  /** A refusal closes its channel, so each request has its own. */
  private async use<T>(what: string, work: (channel: Channel) => Promise<T>): Promise<T> {
    const { label } = this.link.target;
    let refusal: unknown;
    const run = async (): Promise<T> => {
      const channel = await (await this.connect()).createChannel();
      channel.on("error", (error) => {
        refusal = error;
      });
      return work(channel).finally(() => channel.close().catch(ignore));
    };
    try {
      return await withTimeout(run(), ANSWER_TIMEOUT_MS, () => new Error("no answer in time"));
    } catch (error) {
      const description = messageOf(refusal ?? error).replace(/^.*with message "(.*)"$/s, "$1");
      const { code = /^ACCESS.REFUSED/.test(description) ? 403 : 0 } = (refusal ?? error) as { code?: number };
      if (CONDITIONS[code]) throw explain({ condition: CONDITIONS[code], description }, label, what);
      throw new BridgeError(
        "BROKER_UNAVAILABLE",
        `RabbitMQ at ${label} did not answer over AMQP 0-9-1, which ${what} needs (${quote(description)}).`,
      );
    }
  }

  private connect(): Promise<ChannelModel> {
    const { target, server, secrets, login, lost } = this.link;
    lost.throwIfAborted();
    if (this.connection) return this.connection;
    const forget = (): void => {
      this.connection = undefined;
    };
    // Without a login the library offers RabbitMQ's default user, which is whom its plugin takes an anonymous client for.
    const named = login && login.mechanism !== "ANONYMOUS";
    this.connection = connect(
      {
        protocol: target.tls ? "amqps" : "amqp",
        hostname: server.host,
        port: server.port,
        vhost: encodeURIComponent(target.path),
      },
      {
        ca: secrets.tlsCa,
        cert: secrets.tlsCert,
        key: secrets.tlsKey,
        timeout: target.connectTimeoutMs,
        noDelay: true,
        credentials: named ? { mechanism: login.mechanism, response: () => login.response } : undefined,
      },
    );
    this.connection.then((connection) => connection.on("error", ignore).on("close", forget), forget);
    return this.connection;
  }
}
