import type { AmqpLink } from "../link.js";

export interface Exchange {
  name: string;
  key: string;
}

export interface Queue {
  name: string;
  /** Attaching declares it, and fails if it exists with other settings. */
  declares: boolean;
}

/** What an address means to RabbitMQ. */
type Node = ({ kind: "queue" } & Queue) | ({ kind: "exchange" } & Exchange) | { kind: "other" };

export function parseNode(address: string): Node {
  const unescaped = (part: string): string => part.replaceAll("%2F", "/");
  const queue = /^(?:\/queue\/|(\/amq\/queue\/))?([^/]+)$/.exec(address);
  if (queue) return { kind: "queue", name: unescaped(queue[2]), declares: !queue[1] };
  const exchange = /^\/(?:topic\/([^/]+)|exchange\/([^/]+)(?:\/([^/]*))?)$/.exec(address);
  if (!exchange) return { kind: "other" };
  const [, topic, name = "amq.topic", key = topic ?? ""] = exchange;
  return { kind: "exchange", name: unescaped(name), key: unescaped(key) };
}

/** The address that takes a queue as it is. */
export function existingQueue(name: string): string {
  return `/amq/queue/${name.replaceAll("/", "%2F")}`;
}

/**
 * RabbitMQ 3 stores each character of an address as one byte, so "ö" names something else than it
 * does for clients of 0-9-1, and a character beyond Latin-1 ends the connection.
 */
export function scriptOf(link: AmqpLink, text: string): "faithful" | "latin1" | "beyond" {
  if (!hasPlugin(link) || /^[ -~]*$/.test(text)) return "faithful";
  return /^[ -\u00ff]*$/.test(text) ? "latin1" : "beyond";
}

/** The address that reaches what clients of 0-9-1 know by this one. */
export function natively(link: AmqpLink, address: string): string {
  return hasPlugin(link) ? Buffer.from(address).toString("latin1") : address;
}

/** Version 3 speaks AMQP 1.0 through a plugin. */
export function hasPlugin({ product }: AmqpLink): boolean {
  return product.startsWith("RabbitMQ 3.");
}
