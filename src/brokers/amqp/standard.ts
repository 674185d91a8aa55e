import rhea, { type Receiver, type ReceiverOptions } from "rhea";
import { BridgeError, quote } from "../../protocol/error.js";
import { type Attachment, attachReceiver, attachSender } from "./attach.js";
import { hasCondition } from "./condition.js";
import { standardCredit } from "./credit.js";
import { type Dialect, notATopic, subscriptionName, TOPIC_ADVICE } from "./dialect.js";

/** A terminus that keeps its unsettled messages for good. */
const LASTING = { durable: 2, expiry_policy: "never" };

/** The specification and its JMS mapping, as Artemis and plain peers speak them. */
export const standard: Dialect = {
  async receive(attachment, { durable, reliable }) {
    const { link, address } = attachment;
    const mode = { snd_settle_mode: reliable ? 0 : 1 } as const;
    const receiver = await (durable
      ? subscribe(attachment, durable, mode)
      : attachReceiver(attachment, { ...mode, source: { address } }));
    return {
      receiver,
      credit: standardCredit(link, receiver),
      fleeting: !durable && (await isTopic(attachment, receiver)),
    };
  },

  send: async (attachment) => ({ sender: await attachSender(attachment, { address: attachment.address }) }),

  async tryReceiving(attachment, durable) {
    const { address } = attachment;
    if (durable) {
      // As a topic, so that a missing address is not made a queue. Its subscription ends with the link.
      await attachToTopic(attachment, { source: { address, capabilities: ["topic"] } });
      return "A receiver can attach to it as a topic.";
    }
    const { fleeting } = await standard.receive(attachment, { durable, reliable: true });
    return `A receiver can attach.${fleeting ? ` ${TOPIC_ADVICE}` : ""}`;
  },

  async trySending(attachment) {
    await standard.send(attachment);
    return "A sender can attach.";
  },
};

async function subscribe(attachment: Attachment, durable: string, mode: { snd_settle_mode: 0 | 1 }): Promise<Receiver> {
  const { link, address } = attachment;
  const subscription = subscriptionName(durable, address);
  // A shared subscription is named by what comes before the bar, and takes any number of readers.
  const shared = link.offers("SHARED-SUBS");
  const name = shared ? `${subscription}|${rhea.generate_uuid()}` : subscription;
  const capabilities = shared ? ["topic", "shared", "global"] : ["topic"];
  const receiver = await attachToTopic(attachment, { ...mode, name, source: { address, ...LASTING, capabilities } });
  // A peer that answers with no address at all has not said what it made.
  if (!receiver.source?.address || receiver.source.durable) return receiver;
  throw new BridgeError(
    "BROKER_REFUSED",
    `The AMQP peer at ${link.target.label} keeps no subscription to ${quote(address)}. Create a queue for it on the broker, and read that.`,
  );
}

function attachToTopic(attachment: Attachment, options: ReceiverOptions): Promise<Receiver> {
  return attachReceiver(attachment, options).catch((error) =>
    Promise.reject(refusesKind(error) ? notATopic(attachment.address) : error),
  );
}

async function isTopic(attachment: Attachment, { source }: Receiver): Promise<boolean> {
  const { address, link } = attachment;
  const declared = source?.distribution_mode === "copy" || [source?.capabilities].flat().includes("topic");
  if (declared || address.startsWith("topic://")) return true;
  if (!isArtemis(attachment) || address.includes("::")) return false;
  // Artemis tells only by refusing a receiver that insists on a queue.
  const life = new AbortController();
  try {
    await attachReceiver({ link, address, life }, { source: { address, capabilities: ["queue"] } });
    return false;
  } catch (error) {
    return refusesKind(error);
  } finally {
    life.abort();
  }
}

function isArtemis({ link }: Attachment): boolean {
  return /artemis/i.test(link.product);
}

function refusesKind(error: unknown): boolean {
  return hasCondition(error, "amqp:illegal-state") && /not configured for (queue|topic)/.test(error.description);
}
