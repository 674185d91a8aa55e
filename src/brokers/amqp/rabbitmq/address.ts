/** What an address means to RabbitMQ. */
export type Node =
  | {
      kind: "queue";
      name: string;
      /** Attaching declares it, and fails if it exists with other settings. */
      declares: boolean;
    }
  | { kind: "exchange"; name: string; key: string }
  | { kind: "other" };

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
