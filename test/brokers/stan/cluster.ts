import { once } from "node:events";
import { promisify } from "node:util";
import stan from "node-nats-streaming";
import { afterAll, beforeAll } from "vitest";
import { StanServer } from "../../../scripts/rig/stan.js";
import { range } from "../../support/system.js";

let clients = 0;

/** A NATS Streaming server for the enclosing suite, by default behind the system's NATS, and its own client. */
export function useCluster(system, { clusterId, ownNats = false, ...options }) {
  const withClient = async (work) => {
    const client = stan.connect(clusterId, `test-${++clients}`, { url: cluster.server.url, connectTimeout: 60_000 });
    await once(client, "connect");
    try {
      return await work(client);
    } finally {
      client.close();
      await once(client, "close");
    }
  };
  const cluster = {
    /** Publishes the numbers from `first` to `last`. */
    fill: (channel, first, last, payload = String) =>
      withClient((client) => {
        const publish = promisify(client.publish.bind(client));
        return Promise.all(range(first, last).map((i) => publish(channel, payload(i))));
      }),
    /** The first `count` messages of a channel. */
    received: (channel, count) =>
      withClient(async (client) => {
        const messages = [];
        const subscription = client.subscribe(channel, client.subscriptionOptions().setDeliverAllAvailable());
        await new Promise((done) =>
          subscription.on("message", (message) => messages.push(message) === count && done()),
        );
        return messages.map((message) => message.getData());
      }),
    channel: (name) => cluster.server.monitor(`channelsz?subs=1&channel=${name}`),
    channels: async () => (await cluster.server.monitor("channelsz")).names ?? [],
    clients: async () => (await cluster.server.monitor("clientsz")).total,
  };
  beforeAll(async () => {
    cluster.server = await StanServer.start({ clusterId, natsUrl: ownNats ? undefined : system.nats.url, ...options });
  });
  afterAll(() => cluster.server?.child.kill());
  return cluster;
}
