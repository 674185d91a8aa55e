import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { type ConnectionOptions, connect, type NatsConnection } from "nats";
import { Child, scratchFolder } from "./child.js";
import { type NatsVersion, natsServer } from "./nats-versions.js";
import { freePort } from "./ports.js";
import { until } from "./until.js";

export interface NatsOptions {
  version?: NatsVersion;
  /** Lines for the configuration file. */
  config?: string;
  /** Lines for the jetstream block, or false to leave JetStream off. */
  jetstream?: string | false;
  port?: number;
}

/** A real nats-server on loopback, which can be killed and started again on the same port and data. */
export class NatsServer {
  child!: Child;

  private constructor(
    private readonly binary: string,
    private readonly configFile: string,
    readonly port: number,
  ) {}

  static async start({ version, config = "", jetstream = "", port }: NatsOptions = {}): Promise<NatsServer> {
    const folder = scratchFolder();
    const binary = await natsServer(version);
    const server = new NatsServer(binary, join(folder, "nats.conf"), port ?? (await freePort()));
    const store = jetstream === false ? "" : `jetstream { store_dir: "${folder}"\n${jetstream} }`;
    writeFileSync(server.configFile, `listen: 127.0.0.1:${server.port}\n${store}\n${config}\n`);
    await server.restart();
    return server;
  }

  get url(): string {
    return `nats://127.0.0.1:${this.port}`;
  }

  async restart(): Promise<void> {
    await this.child?.kill();
    this.child = new Child(this.binary, ["-c", this.configFile]);
    await this.child.waitFor(/Server is ready/, 120_000);
  }

  connect(options: ConnectionOptions = {}): Promise<NatsConnection> {
    return connect({ servers: this.url, maxReconnectAttempts: -1, reconnectTimeWait: 50, ...options });
  }
}

/** Three nodes, named n0 to n2, once they have a JetStream leader. `own` gives each node more configuration. */
export async function startCluster(
  options: NatsOptions = {},
  login: ConnectionOptions = {},
  own: (node: number) => string = () => "",
): Promise<NatsServer[]> {
  // Now and then new nodes of 2.10 never form a cluster, so others take their place.
  for (let triesLeft = 2; ; triesLeft--) {
    const nodes = await startNodes(options, own);
    try {
      await awaitCluster(nodes[0], login);
      return nodes;
    } catch (error) {
      await Promise.all(nodes.map(({ child }) => child.kill()));
      if (triesLeft === 0) throw error;
    }
  }
}

async function startNodes(
  { config = "", ...options }: NatsOptions,
  own: (node: number) => string,
): Promise<NatsServer[]> {
  const ports = [await freePort(), await freePort(), await freePort()];
  const routes = ports.map((port) => `nats://127.0.0.1:${port}`).join(", ");
  const nodes: NatsServer[] = [];
  // In turn, because nodes of 2.10 that start together can fail to learn of each other's JetStream.
  for (const [i, port] of ports.entries()) {
    const cluster = `cluster { name: c, listen: 127.0.0.1:${port}, routes: [${routes}] }`;
    nodes.push(await NatsServer.start({ ...options, config: `${config}\n${own(i)}\nserver_name: n${i}\n${cluster}` }));
  }
  return nodes;
}

async function awaitCluster(node: NatsServer, login: ConnectionOptions): Promise<void> {
  const nc = await node.connect(login);
  const manager = await nc.jetstreamManager({ checkAPI: false, timeout: 1000 });
  const probe = { name: "PROBE", subjects: ["probe"], num_replicas: 3 };
  const create = (): Promise<unknown> => manager.streams.add(probe).catch(() => undefined);
  await until(create, "the cluster to form", 60_000).finally(() => nc.close());
}

/** Two servers with JetStream, in the domains "hub" and "leaf", once the leaf can reach the hub's. */
export async function startHubAndLeaf({
  config = "",
  ...options
}: NatsOptions = {}): Promise<Record<"hub" | "leaf", NatsServer>> {
  const address = `127.0.0.1:${await freePort()}`;
  const start = (name: string, leafnodes: string): Promise<NatsServer> =>
    NatsServer.start({
      ...options,
      jetstream: `domain: ${name}`,
      config: `${config}\nserver_name: ${name}\nleafnodes { ${leafnodes} }`,
    });
  const hub = await start("hub", `listen: ${address}`);
  const leaf = await start("leaf", `remotes: [{ url: "nats://${address}" }]`);
  const nc = await leaf.connect();
  await until(() => nc.request("$JS.hub.API.INFO").catch(() => undefined), "the leaf to reach its hub");
  await nc.close();
  return { hub, leaf };
}

/** Accounts with JetStream, each with the given limits and one user, whose name and password are the account's name. */
export function accountsConfig(limits: Record<string, string>): string {
  const accounts = Object.entries(limits).map(
    ([name, lines]) => `${name} { jetstream { ${lines} }, users: [{ user: ${name}, password: ${name} }] }`,
  );
  return `accounts {\n${accounts.join("\n")}\n}`;
}
