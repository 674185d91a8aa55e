import rhea, { type Source } from "rhea";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import { type Attachment, attachReceiver } from "../attach.js";
import { hasCondition } from "../condition.js";
import type { AmqpLink } from "../link.js";
import { existingQueue, hasPlugin, natively, type Queue, scriptOf } from "./address.js";
import { hasStreams, type QueueType, Topology, typeIn } from "./topology.js";

export type Terminus = Pick<Source, "address" | "durable">;

const MAX_REMEMBERED_QUEUES = 1000;

/** For each connection, the queues that attaching could not declare. */
const undeclarable = new WeakMap<AmqpLink, Set<string>>();

/**
 * Attaches so that a missing queue is made durable, and one that exists is taken as it is: transient,
 * a quorum queue, or one that the user may not configure.
 */
export async function attachToQueue<End>(
  attachment: Attachment,
  queue: Queue,
  open: (terminus: Terminus) => Promise<End>,
): Promise<End> {
  const { link } = attachment;
  if (hasPlugin(link)) return attachThroughPlugin(attachment, queue, open);
  const terminus = { address: existingQueue(link, queue.name) };
  try {
    return await open(terminus);
  } catch (error) {
    if (!queue.declares || !hasCondition(error, "amqp:not-found")) throw error;
    await new Topology(link).createQueue(queue.name);
    return open(terminus);
  }
}

/** On RabbitMQ 3, attaching is what declares a queue. */
async function attachThroughPlugin<End>(
  { link, address }: Attachment,
  { name, declares }: Queue,
  open: (terminus: Terminus) => Promise<End>,
): Promise<End> {
  const known = undeclarable.get(link) ?? new Set();
  undeclarable.set(link, known);
  const script = scriptOf(link, name);
  // Each refusal is an error in the broker's log, so it is provoked only once.
  const worthAsking = known.has(name) || script === "latin1";
  if (!declares || (worthAsking && (await hasQueue(link, name))))
    return open({ address: natively(link, existingQueue(link, name)) });
  // Other clients of AMQP 1.0 reach a Latin-1 name only as it is written.
  const spell = (text: string): string => (script === "latin1" ? text : natively(link, text));
  try {
    return await open({ address: spell(address), durable: 1 });
  } catch (error) {
    const forbidden = hasCondition(error, "amqp:unauthorized-access");
    if (!(forbidden ? await hasQueue(link, name) : hasCondition(error, "amqp:precondition-failed"))) throw error;
    if (known.size < MAX_REMEMBERED_QUEUES) known.add(name);
    return open({ address: spell(existingQueue(link, name)) });
  }
}

/** Undefined if the user has no way to ask. */
export async function hasQueue(link: AmqpLink, name: string): Promise<boolean | undefined> {
  const said = await new Topology(link).hasQueue(name);
  if (!hasPlugin(link)) return said;
  // The plugin may have a default virtual host of its own, so it has the last word on an absence.
  return (
    said ||
    tryReading(link, name).then(
      () => true,
      (error) => (hasCondition(error, "amqp:not-found") ? false : said),
    )
  );
}

/** The type of a queue that the user may read. Finding out takes no message, and does not set off auto-delete. */
export async function tryReading(link: AmqpLink, name: string): Promise<QueueType> {
  if (!hasPlugin(link)) return new Topology(link).typeOf(name);
  // RabbitMQ 3 refuses an offset over AMQP 1.0 as it does over 0-9-1, which may be blocked.
  const [address, life] = [existingQueue(link, name), new AbortController()];
  const filter = { "rabbitmq:stream-offset-spec": rhea.types.wrap_string("next") };
  try {
    await attachReceiver({ link, address, life }, { source: { address: natively(link, address), filter } });
    return hasStreams(link) ? "stream" : "other";
  } catch (error) {
    if (!hasCondition(error, "amqp:precondition-failed")) throw error;
    return typeIn(error);
  } finally {
    life.abort();
  }
}

/** A receiver starts at a stream's end each time that it attaches, and would miss what came before. */
export function refuseStream(name: string, type: QueueType): void {
  if (type !== "stream") return;
  throw invalidOption(
    `Queue ${quote(name)} is a RabbitMQ stream, which the bridge cannot read because it keeps no offset. ` +
      "Bind a classic or quorum queue to the exchange that feeds the stream, or fill one with a shovel, and read that.",
  );
}

/** RabbitMQ 3 accepts, and drops, what is sent to a queue that is not there. */
export async function requireQueue(link: AmqpLink, { name, declares }: Queue): Promise<void> {
  if (declares || (await hasQueue(link, name)) !== false) return;
  throw new BridgeError(
    "ADDRESS_NOT_FOUND",
    `RabbitMQ at ${link.target.label} has no queue ${quote(name)}. Create it, or give its bare name to have it created.`,
  );
}
