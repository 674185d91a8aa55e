import type { Receiver, Sender } from "rhea";
import { invalidOption, quote } from "../../../protocol/error.js";
import { ignore } from "../../../protocol/waiting.js";
import { type Attachment, attachReceiver, attachSender } from "../attach.js";
import { hasCondition } from "../condition.js";
import { type Dialect, notATopic, type Reception, type Sending, subscriptionName, TOPIC_ADVICE } from "../dialect.js";
import { standard } from "../standard.js";
import {
  type Exchange,
  exchangeVersion1,
  exchangeVersion2,
  existingQueue,
  hasPlugin,
  natively,
  parseNode,
  scriptOf,
} from "./address.js";
import { nativeCredit, pluginCredit } from "./credit.js";
import { attachToQueue, hasQueue, refuseStream, requireQueue, type Terminus, tryReading } from "./queues.js";
import { NoTopology, type QueueType, Topology } from "./topology.js";

interface Route extends Pick<Reception, "caveat"> {
  address: string;
  /** Removes a queue that was made for one receiver. The broker does that only once the receiver has attached. */
  discard?(): void;
}

export const rabbitMq: Dialect = {
  // A topic's queue is down for a moment when its reader leaves, and before 4.3 RabbitMQ gives no reason.
  // A queue that is addressed itself is more likely full, and repeats of its batch would only fill it again.
  isPassingRejection: (error, address) =>
    error ? error.info?.reason === "unavailable" : parseNode(address).kind === "exchange",
  rejectionAdvice: "RabbitMQ does that for a queue that is full or down. Check the queue's length limit and its state.",

  async receive(attachment, { durable, reliable, onGone }) {
    const { link, address } = attachment;
    const node = parseNode(address);
    if (durable && node.kind !== "exchange") throw notATopic(address);
    const made = durable ? subscriptionName(durable, address) : node.kind === "queue" && node.declares && node.name;
    if (onGone && made && scriptOf(link, made) !== "latin1" && (await hasQueue(link, made)) === false) onGone();
    const open = (source: Terminus): Promise<Receiver> =>
      attachReceiver(attachment, { source, snd_settle_mode: reliable ? 0 : 1 });
    const route: Route = node.kind === "exchange" ? await subscribe(attachment, node, durable) : { address };
    const receiver = await (node.kind === "queue"
      ? attachToQueue(attachment, node, open)
      : open({ address: route.address })
    ).catch((error) => {
      route.discard?.();
      throw error;
    });
    const credit = (hasPlugin(link) ? pluginCredit : nativeCredit)(attachment, receiver);
    const fleeting = node.kind === "exchange" && !durable;
    const queue = node.kind === "queue" ? node.name : made;
    // A queue whose type the broker will not tell may be a quorum queue.
    const type = queue ? await new Topology(link).typeOf(queue).catch((): QueueType => "other") : "classic";
    if (queue) refuseStream(queue, type);
    return { receiver, credit, fleeting, limitsDeliveries: type !== "classic", caveat: route.caveat };
  },

  async send(attachment) {
    const { link, address } = attachment;
    const node = parseNode(address);
    const open = (target: Terminus): Promise<Sender> => attachSender(attachment, target);
    if (node.kind === "queue") {
      await requireQueue(link, node);
      return { sender: await attachToQueue(attachment, node, open) };
    }
    if (node.kind === "exchange" && !hasPlugin(link)) return sendToExchange(attachment, node);
    const target = node.kind === "exchange" ? exchangeVersion1(address, node) : address;
    if (scriptOf(link, target) === "beyond") throw unspeakable(address);
    return { sender: await open({ address: target }), releasesUnroutable: address.startsWith("/exchanges/") };
  },

  async tryReceiving(attachment, durable) {
    const { link, address } = attachment;
    const [node, topology] = [parseNode(address), new Topology(link)];
    if (durable && node.kind !== "exchange") throw notATopic(address);
    if (node.kind === "other") return standard.tryReceiving(attachment, durable);
    if (node.kind === "exchange" && !durable) {
      // The broker names such a reader's queue, and the bridge need not create one to learn the rest.
      await topology.tryBinding("amq.gen-nats-spark-bridge", node);
      return TOPIC_ADVICE;
    }
    const queue = node.kind === "queue" ? node.name : subscriptionName(durable, address);
    try {
      refuseStream(queue, await tryReading(link, queue));
      return `The user may read queue ${quote(queue)}.`;
    } catch (error) {
      if (error instanceof NoTopology && !durable) return "Without AMQP 0-9-1, only a read can show the right to read.";
      if (!hasCondition(error, "amqp:not-found") || (node.kind === "queue" && !node.declares)) throw error;
      await topology.tryCreating(queue);
      if (node.kind === "exchange") await topology.tryBinding(queue, node);
      return `Queue ${quote(queue)} does not exist yet, and its first use will create it.`;
    }
  },

  async trySending(attachment) {
    const { link, address } = attachment;
    const [node, topology] = [parseNode(address), new Topology(link)];
    if (node.kind === "other") return standard.trySending(attachment);
    try {
      if (node.kind === "exchange") {
        await topology.tryPublishing(node);
        return `The user may write to exchange ${quote(node.name)}, which drops what no queue is bound for.`;
      }
      await requireQueue(link, node);
      if ((await hasQueue(link, node.name)) === false) await topology.tryCreating(node.name);
      await topology.tryPublishing({ name: "", key: node.name });
      return "The user may write to queues.";
    } catch (error) {
      if (error instanceof NoTopology) return "Without AMQP 0-9-1, only a publish can show the right to write.";
      throw error;
    }
  },
};

export const rabbitMq3: Dialect = {
  ...rabbitMq,
  publishingHazard: "RabbitMQ 3 also drops the connection when a queue that is full refuses a message.",
};

/** A version 2 address has one routing key. To route by subject, the sender has no target and each message names its own. */
async function sendToExchange(attachment: Attachment, { name, key }: Exchange): Promise<Sending> {
  const target = { address: exchangeVersion2({ name, key }) };
  if (key) return { sender: await attachSender(attachment, target), releasesUnroutable: true };
  // A missing exchange or right is then reported before any message is sent.
  const life = new AbortController();
  await attachSender({ ...attachment, life }, target).finally(() => life.abort());
  return {
    sender: await attachSender(attachment, {}),
    addressFor: (subject) => exchangeVersion2({ name, key: subject }),
    releasesUnroutable: true,
  };
}

/** Where to read an exchange's messages. The queue that the plugin makes by itself is never removed, so it is the last resort. */
async function subscribe({ link, address }: Attachment, exchange: Exchange, durable: string): Promise<Route> {
  const direct = exchangeVersion1(address, exchange);
  const script = scriptOf(link, direct);
  if (script === "beyond" || (script === "latin1" && durable)) throw unspeakable(address);
  const leaves = `each connection to ${quote(address)} leaves a queue behind at the broker`;
  if (script === "latin1")
    return {
      address: direct,
      caveat: `The address is not ASCII, so it matches only senders of AMQP 1.0, and ${leaves}.`,
    };
  try {
    const topology = new Topology(link);
    const { queue, bound } = await topology.subscribe(
      exchange,
      durable ? subscriptionName(durable, address) : undefined,
    );
    const discard = durable ? undefined : (): void => void topology.deleteQueue(queue).catch(ignore);
    const caveat = bound
      ? undefined
      : `The user may not bind queue ${quote(queue)}, so it is read as the operator has bound it.`;
    return { address: natively(link, existingQueue(link, queue)), caveat, discard };
  } catch (error) {
    if (durable || !hasPlugin(link) || !(error instanceof NoTopology)) throw error;
    return { address: direct, caveat: `Without AMQP 0-9-1, ${leaves}.` };
  }
}

function unspeakable(address: string): Error {
  return invalidOption(
    `RabbitMQ 3 garbles ${quote(address)}, which is not ASCII. Read with a wildcard in the key, and publish to ` +
      "/exchange/NAME with the key as each message's subject.",
  );
}
