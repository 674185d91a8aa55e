import rhea, { type Source } from "rhea";
import { BridgeError, quote } from "../../../protocol/error.js";
import { type Attachment, attachReceiver } from "../attach.js";
import { hasCondition } from "../condition.js";
import type { AmqpLink } from "../link.js";
import { existingQueue, natively, type Queue, scriptOf } from "./address.js";
import { Topology } from "./topology.js";

export type Terminus = Pick<Source, "address" | "durable">;

const MAX_REMEMBERED_QUEUES = 1000;

/** For each connection, the queues that attaching could not declare. */
const undeclarable = new WeakMap<AmqpLink, Set<string>>();

/**
 * Attaches so that a missing queue is made durable, and one that exists is taken as it is: transient,
 * a quorum queue, or one that the user may not configure.
 */
export async function attachToQueue<End>(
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
    return open({ address: natively(link, existingQueue(name)) });
  // Other clients of AMQP 1.0 reach a Latin-1 name only as it is written.
  const spell = (text: string): string => (script === "latin1" ? text : natively(link, text));
  try {
    return await open({ address: spell(address), durable: 1 });
  } catch (error) {
    const forbidden = hasCondition(error, "amqp:unauthorized-access");
    if (!(forbidden ? await hasQueue(link, name) : hasCondition(error, "amqp:precondition-failed"))) throw error;
    if (known.size < MAX_REMEMBERED_QUEUES) known.add(name);
    return open({ address: spell(existingQueue(name)) });
  }
}

/** Undefined if the user has no way to ask. */
export async function hasQueue(link: AmqpLink, name: string): Promise<boolean | undefined> {
  const said = await new Topology(link).hasQueue(name);
  // The plugin may have a default virtual host of its own, so it has the last word on an absence.
  return (
    said ||
    tryReading(link, name).then(
      () => true,
      (error) => (hasCondition(error, "amqp:not-found") ? false : said),
    )
  );
}

/**
 * Asks for an offset, which RabbitMQ refuses once it has checked the right and found the queue. Only a stream takes
 * it, and a receiver without credit changes nothing there.
 */
export async function tryReading(link: AmqpLink, name: string): Promise<void> {
  const [address, life] = [existingQueue(name), new AbortController()];
  const filter = { "rabbitmq:stream-offset-spec": rhea.types.wrap_string("next") };
  try {
    await attachReceiver({ link, address, life }, { source: { address: natively(link, address), filter } });
  } catch (error) {
    if (!hasCondition(error, "amqp:precondition-failed")) throw error;
  } finally {
    life.abort();
  }
}

/** RabbitMQ 3 accepts, and drops, what is sent to a queue that is not there. */
export async function requireQueue(link: AmqpLink, { name, declares }: Queue): Promise<void> {
  if (declares || (await hasQueue(link, name)) !== false) return;
  throw new BridgeError(
    "ADDRESS_NOT_FOUND",
    `RabbitMQ at ${link.target.label} has no queue ${quote(name)}. Create it, or give its bare name to have it created.`,
  );
}
