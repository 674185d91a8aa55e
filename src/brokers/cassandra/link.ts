import { randomInt } from "node:crypto";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { type ConnectionOptions, createSecureContext } from "node:tls";
import driver, { type Client, type Host } from "cassandra-driver";
import { Consistency } from "../../../gen/natsbridge/v1/source_pb.js";
import type { Link } from "../../connection/pool.js";
import type { Secrets } from "../../connection/secrets.js";
import type { Target } from "../../connection/target.js";
import { tlsOptions } from "../../connection/tls.js";
import { formatAddress } from "../../parsing/address.js";
import { BridgeError, messageOf, quote } from "../../protocol/error.js";
import { ignore, withTimeout } from "../../protocol/waiting.js";
import { dialError, overwhelmed, queryError } from "./failure.js";
import { watchSockets } from "./internals.js";

watchSockets();

const { consistencies, distance } = driver.types;
const LEVELS = {
  [Consistency.UNSPECIFIED]: consistencies.quorum,
  [Consistency.LOCAL_QUORUM]: consistencies.localQuorum,
  [Consistency.ALL]: consistencies.all,
};
/** Above Cassandra's own limit for a scan, 10 s, whose error says more. */
const ANSWER_TIMEOUT_MS = 15_000;

type Server = Target["servers"][number];
export type Row = Record<string, unknown>;

/**
 * Keeps the driver to one node, which passes reads on to the replicas. Left alone, it would take the
 * login to every address that the cluster advertises.
 */
class OneNode extends driver.policies.loadBalancing.RoundRobinPolicy {
  constructor(private readonly endpoint: string) {
    super();
  }

  override getDistance({ address }: Host): driver.types.distance {
    return address === this.endpoint ? distance.local : distance.ignored;
  }
}

/** A connection to one node. It ends at its first failure, so that the next call may dial another. */
export class CassandraLink implements Link {
  private readonly ending = new AbortController();
  readonly lost: AbortSignal = this.ending.signal;

  private constructor(
    private readonly client: Client,
    readonly label: string,
    endpoint: string,
  ) {
    client.on("hostDown", ({ address }: Host) => {
      if (address === endpoint) void this.close();
    });
  }

  static async dial(target: Target): Promise<CassandraLink> {
    const secrets = target.secrets();
    const { servers, connectTimeoutMs } = target;
    // A node that takes connections and cannot serve them must not be the choice every time.
    const first = randomInt(servers.length);
    let failure: BridgeError | undefined;
    for (const server of [...servers.slice(first), ...servers.slice(0, first)]) {
      const label = formatAddress(server);
      const tls = target.tls ? tlsFor(server, secrets) : undefined;
      const note = (error: unknown): undefined => {
        if (!failure || failure.retryable) failure = dialError(error, label, target.tls);
      };
      const found = await inTime(lookup(server.host, { all: true }), connectTimeoutMs).catch(note);
      for (const { address } of found ?? []) {
        const node = { host: address, port: server.port };
        const client = createClient(node, secrets, tls, connectTimeoutMs);
        const connecting = client.connect();
        try {
          await inTime(connecting, connectTimeoutMs);
          return new CassandraLink(client, label, endpointOf(node));
        } catch (error) {
          // The driver cannot be stopped while it connects.
          connecting.then(() => client.shutdown()).catch(ignore);
          note(error);
        }
      }
    }
    throw failure;
  }

  async version(): Promise<string> {
    const [row] = await this.select("SELECT release_version FROM system.local", consistencies.one).catch((error) =>
      this.fail(error, "system.local"),
    );
    return String(row?.release_version);
  }

  /** Every row of a statement, which must have a LIMIT. */
  query(statement: string, table: string, consistency: Consistency): Promise<Row[]> {
    return this.select(statement, LEVELS[consistency]).catch((error) => this.fail(error, table));
  }

  /** As `query`, but undefined if a smaller read might succeed where this one did not. */
  attempt(statement: string, table: string, consistency: Consistency): Promise<Row[] | undefined> {
    return this.select(statement, LEVELS[consistency]).catch((error) =>
      overwhelmed(error) ? undefined : this.fail(error, table),
    );
  }

  async close(): Promise<void> {
    if (this.lost.aborted) return;
    this.ending.abort(new BridgeError("BROKER_UNAVAILABLE", `The connection to Cassandra at ${this.label} was lost.`));
    await this.client.shutdown().catch(ignore);
  }

  private async select(statement: string, consistency: number): Promise<Row[]> {
    const rows: Row[] = [];
    let pageState: string | undefined;
    // A short page does not mean that it is the last.
    do {
      this.lost.throwIfAborted();
      const page = await this.client.execute(statement, [], { consistency, pageState });
      rows.push(...page.rows);
      pageState = page.pageState;
    } while (pageState);
    return rows;
  }

  private fail(error: unknown, table: string): never {
    const failure = queryError(error, this.label, table);
    if (failure.retryable) void this.close();
    throw failure;
  }
}

function createClient(
  node: Server,
  { user, password }: Secrets,
  tls: ConnectionOptions | undefined,
  connectTimeout: number,
): Client {
  return new driver.Client({
    contactPoints: [formatAddress(node)],
    protocolOptions: { port: node.port, maxVersion: driver.types.protocolVersion.v4 },
    credentials: user ? { username: user, password: password ?? "" } : undefined,
    sslOptions: tls,
    applicationName: "nats-spark-bridge",
    policies: {
      loadBalancing: new OneNode(endpointOf(node)),
      retry: new driver.policies.retry.FallthroughRetryPolicy(),
    },
    socketOptions: { connectTimeout, readTimeout: ANSWER_TIMEOUT_MS },
    encoding: { useBigIntAsLong: true },
    isMetadataSyncEnabled: false,
    monitorReporting: { enabled: false },
  });
}

/** As the driver spells it, with no brackets around IPv6. */
function endpointOf({ host, port }: Server): string {
  return `${host}:${port}`;
}

/** By default the driver accepts any certificate, and knows the server only by its IP address. */
function tlsFor({ host }: Server, secrets: Secrets): ConnectionOptions {
  const options = tlsOptions(secrets);
  try {
    createSecureContext(options);
  } catch (error) {
    throw new BridgeError(
      "BROKER_DENIED",
      `The client certificate for Cassandra cannot be used (${quote(messageOf(error))}). Check it and its key.`,
    );
  }
  return {
    ...options,
    rejectUnauthorized: true,
    servername: isIP(host) ? undefined : host,
    checkServerIdentity: (_, certificate) => options.checkServerIdentity(host, certificate),
  };
}

function inTime<T>(work: Promise<T>, ms: number): Promise<T> {
  return withTimeout(work, ms, () => new Error(`no answer in ${ms} ms`));
}
