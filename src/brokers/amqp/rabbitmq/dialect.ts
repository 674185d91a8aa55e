import type { Receiver, Sender } from "rhea";
import { invalidOption, quote } from "../../../protocol/error.js";
import { ignore } from "../../../protocol/waiting.js";
import { type Attachment, attachReceiver, attachSender } from "../attach.js";
import { hasCondition } from "../condition.js";
import { standardCredit } from "../credit.js";
import { type Dialect, notATopic, type Reception, subscriptionName, TOPIC_ADVICE } from "../dialect.js";
import { standard } from "../standard.js";
import { type Exchange, existingQueue, hasPlugin, natively, parseNode, scriptOf } from "./address.js";
import { pluginCredit } from "./credit.js";
import { attachToQueue, hasQueue, requireQueue, type Terminus, tryReading } from "./queues.js";
import { NoTopology, Topology } from "./topology.js";

interface Route extends Pick<Reception, "caveat"> {
  address: string;
  /** Removes a queue that was made for one receiver. The broker does that only once the receiver has attached. */
  discard?(): void;
}

export const rabbitMq: Dialect = {
  publishingHazard: "RabbitMQ 3 also drops the connection when a queue that is full refuses a message.",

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
    const credit = hasPlugin(link) ? pluginCredit(attachment, receiver) : standardCredit(link, receiver);
    return { receiver, credit, fleeting: node.kind === "exchange" && !durable, caveat: route.caveat };
  },

  async send(attachment) {
    const { link, address } = attachment;
    const node = parseNode(address);
    const open = (target: Terminus): Promise<Sender> => attachSender(attachment, target);
    if (node.kind !== "queue") {
      if (scriptOf(link, address) === "beyond") throw unspeakable(address);
      return open({ address });
    }
    await requireQueue(link, node);
    return attachToQueue(attachment, node, open);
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
      await tryReading(link, queue);
      return `The user may read queue ${quote(queue)}.`;
    } catch (error) {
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

/** Where to read an exchange's messages. The queue that the plugin makes by itself is never removed, so it is the last resort. */
async function subscribe({ link, address }: Attachment, exchange: Exchange, durable: string): Promise<Route> {
  const script = scriptOf(link, address);
  if (script === "beyond" || (script === "latin1" && durable)) throw unspeakable(address);
  const leaves = `each connection to ${quote(address)} leaves a queue behind at the broker`;
  if (script === "latin1")
    return { address, caveat: `The address is not ASCII, so it matches only senders of AMQP 1.0, and ${leaves}.` };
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
    return { address: natively(link, existingQueue(queue)), caveat, discard };
  } catch (error) {
    if (durable || !(error instanceof NoTopology)) throw error;
    return { address, caveat: `Without AMQP 0-9-1, ${leaves}.` };
  }
}

function unspeakable(address: string): Error {
  return invalidOption(
    `RabbitMQ 3 garbles ${quote(address)}, which is not ASCII. Read with a wildcard in the key, and publish to ` +
      "/exchange/NAME with the key as each message's subject.",
  );
}
