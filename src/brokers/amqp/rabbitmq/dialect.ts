import type { Receiver, Source } from "rhea";
import { BridgeError, quote } from "../../../protocol/error.js";
import { type Attachment, attachReceiver, attachSender } from "../attach.js";
import { hasCondition } from "../condition.js";
import { standardCredit } from "../credit.js";
import { type Dialect, notATopic, subscriptionName } from "../dialect.js";
import { standard } from "../standard.js";
import { existingQueue, parseNode } from "./address.js";
import { pluginCredit } from "./credit.js";
import { Topology } from "./topology.js";

type Terminus = Pick<Source, "address" | "durable">;

const MAX_REMEMBERED_QUEUES = 1000;

export const rabbitMq: Dialect = {
  async receive(attachment, { durable, reliable }) {
    const { link, address } = attachment;
    const node = parseNode(address);
    if (durable && node.kind !== "exchange") throw notATopic(address);
    const open = (source: Terminus): Promise<Receiver> =>
      attachReceiver(attachment, { source, snd_settle_mode: reliable ? 0 : 1 });
    const receiver = await (node.kind === "exchange"
      ? open({ address: await subscribe(attachment, node, durable) })
      : withQueue(attachment, open));
    const credit = link.product.startsWith("RabbitMQ 3.")
      ? pluginCredit(attachment, receiver)
      : standardCredit(link, receiver);
    return { receiver, credit, fleeting: node.kind === "exchange" && !durable };
  },

  async send(attachment) {
    const node = parseNode(attachment.address);
    // RabbitMQ 3 accepts, and drops, what is sent to a queue that is not there.
    if (node.kind === "queue" && !node.declares && (await Topology.of(attachment.link).hasQueue(node.name)) === false)
      throw noQueue(attachment, node.name);
    return withQueue(attachment, (target) => attachSender(attachment, target));
  },

  async tryReceiving(attachment, durable) {
    const { link, address } = attachment;
    const [node, topology] = [parseNode(address), Topology.of(link)];
    if (durable && node.kind !== "exchange") throw notATopic(address);
    if (node.kind === "other") return standard.tryReceiving(attachment, durable);
    if (node.kind === "exchange" && !durable) {
      await rabbitMq.receive(attachment, { durable, reliable: true });
      return "It is a topic: set durable, or miss what is sent while no reader runs.";
    }
    const queue = node.kind === "queue" ? node.name : subscriptionName(durable, address);
    try {
      await topology.tryConsuming(queue);
      return `The user may read queue ${quote(queue)}.`;
    } catch (error) {
      if (!hasCondition(error, "amqp:not-found") || (node.kind === "queue" && !node.declares)) throw error;
      return `Queue ${quote(queue)} does not exist yet. Its first use creates it, if the user may configure it.`;
    }
  },

  async trySending(attachment) {
    const [node, topology] = [parseNode(attachment.address), Topology.of(attachment.link)];
    if (node.kind === "other") return standard.trySending(attachment);
    if (node.kind === "exchange") {
      await topology.tryPublishing(node.name, node.key);
      return `The user may write to exchange ${quote(node.name)}, which drops what no queue is bound for.`;
    }
    if (!node.declares && (await topology.hasQueue(node.name)) === false) throw noQueue(attachment, node.name);
    await topology.tryPublishing("", node.name);
    return "The user may write to queues.";
  },
};

/** The address of a queue that gets the exchange's messages. The plugin's own would never be removed. */
async function subscribe(
  { link, address }: Attachment,
  exchange: { name: string; key: string },
  durable: string,
): Promise<string> {
  const name = durable ? subscriptionName(durable, address) : undefined;
  return existingQueue(await Topology.of(link).subscribe(exchange, name));
}

/**
 * Attaches so that a missing queue is made durable, and one that exists is taken as it is: transient,
 * a quorum queue, or one that the user may not configure.
 */
async function withQueue<End>({ link, address }: Attachment, open: (terminus: Terminus) => Promise<End>): Promise<End> {
  const node = parseNode(address);
  if (node.kind !== "queue" || !node.declares) return open({ address });
  const topology = Topology.of(link);
  const { undeclarable } = topology;
  // Each refusal is an error in the broker's log, so it is provoked only once.
  if (!(undeclarable.has(node.name) && (await topology.hasQueue(node.name)))) {
    try {
      return await open({ address, durable: 1 });
    } catch (error) {
      const forbidden = hasCondition(error, "amqp:unauthorized-access");
      const exists = forbidden ? await topology.hasQueue(node.name) : hasCondition(error, "amqp:precondition-failed");
      if (!exists) throw error;
      if (undeclarable.size < MAX_REMEMBERED_QUEUES) undeclarable.add(node.name);
    }
  }
  return open({ address: existingQueue(node.name) });
}

function noQueue({ link }: Attachment, name: string): BridgeError {
  return new BridgeError(
    "ADDRESS_NOT_FOUND",
    `RabbitMQ at ${link.target.label} has no queue ${quote(name)}. Create it, or give its bare name to have it created.`,
  );
}
