import { invalidOption, quote } from "../../../protocol/error.js";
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

/** Takes both of RabbitMQ's address formats, whichever of them the broker itself does. */
export function parseNode(address: string): Node {
  return /^\/(queues|exchanges)\//.test(address) ? parseVersion2(address) : parseVersion1(address);
}

function parseVersion2(address: string): Node {
  const [, queue, name, key] = /^\/(?:queues\/([^/]+)|exchanges\/([^/]+)\/([^/]+))$/.exec(address) ?? [];
  try {
    if (queue) return { kind: "queue", name: decodeURIComponent(queue), declares: false };
    if (name) return { kind: "exchange", name: decodeURIComponent(name), key: decodeURIComponent(key) };
    return { kind: "other" };
  } catch {
    throw invalidOption(`The address ${quote(address)} is not percent-encoded UTF-8. Write a percent sign as %25.`);
  }
}

function parseVersion1(address: string): Node {
  const unescaped = (part: string): string => part.replaceAll("%2F", "/");
  const queue = /^(?:\/queue\/|(\/amq\/queue\/))?([^/]+)$/.exec(address);
  if (queue) return { kind: "queue", name: unescaped(queue[2]), declares: !queue[1] };
  const exchange = /^\/(?:topic\/([^/]+)|exchange\/([^/]+)(?:\/([^/]*))?)$/.exec(address);
  if (!exchange) return { kind: "other" };
  const [, topic, name = "amq.topic", key = topic ?? ""] = exchange;
  return { kind: "exchange", name: unescaped(name), key: unescaped(key) };
}

/** The address that takes a queue as it is. */
export function existingQueue(link: AmqpLink, name: string): string {
  return hasPlugin(link) ? `/amq/queue/${escapeSlashes(name)}` : `/queues/${encodeURIComponent(name)}`;
}

/** An exchange's address for RabbitMQ 3, which knows no version 2. */
export function exchangeVersion1(address: string, { name, key }: Exchange): string {
  return address.startsWith("/exchanges/") ? `/exchange/${escapeSlashes(name)}/${escapeSlashes(key)}` : address;
}

/** An exchange's address for a sender to RabbitMQ 4. */
export function exchangeVersion2({ name, key }: Exchange): string {
  return `/exchanges/${encodeURIComponent(name)}${key && `/${encodeURIComponent(key)}`}`;
}

function escapeSlashes(text: string): string {
  return text.replaceAll("/", "%2F");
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
