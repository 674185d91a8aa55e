import {
  type ConnectionOptions,
  connect,
  credsAuthenticator,
  ErrorCode,
  Events,
  type NatsConnection,
  NatsError,
  nkeyAuthenticator,
} from "nats";
import type { Link } from "../../../connection/pool.js";
import type { BrokerKind, Target } from "../../../connection/target.js";
import { formatAddress } from "../../../parsing/address.js";
import { BridgeError, messageOf, quote } from "../../../protocol/error.js";
import { withTimeout } from "../../../protocol/waiting.js";
import { ByteBudget } from "./byte-budget.js";
import { readFramesFast } from "./internals.js";

export const NATS: BrokerKind = {
  name: "NATS",
  flag: "--nats",
  schemes: { "": 4222, nats: 4222, tls: 4222 },
  tlsScheme: "tls",
};

/** How long NATS may stay silent before a call gives up and lets its client try again. */
export const ANSWER_TIMEOUT_MS = 5000;

/** The two together stay well below a server's default max_pending of 64 MB. */
const BUDGET_BYTES = 16 * 1024 * 1024;
const TURN_TIMEOUT_MS = 40_000;

/**
 * One NATS connection. The client library's own reconnection is off, because it drops publishes
 * and pulls without a word; here a lost connection fails its users, who know what to repeat.
 */
export class NatsLink implements Link {
  private readonly ending = new AbortController();
  readonly lost: AbortSignal = this.ending.signal;
  /** Lookups have their own, so that they never wait behind a pull that waits for messages. */
  private readonly budgets = { pulls: new ByteBudget(BUDGET_BYTES), lookups: new ByteBudget(BUDGET_BYTES) };
  private readonly denialListeners = new Set<(subject: string) => void>();

  private constructor(
    readonly nc: NatsConnection,
    readonly target: Target,
  ) {
    readFramesFast(nc);
    void nc.closed().then((cause) => this.ending.abort(this.lossError(cause)));
    void this.watchDenials();
  }

  static async dial(target: Target): Promise<NatsLink> {
    try {
      return new NatsLink(await connect(optionsFor(target)), target);
    } catch (error) {
      throw dialError(error, target);
    }
  }

  get maxPayload(): number {
    return this.nc.info?.max_payload ?? 0;
  }

  get version(): string {
    return this.nc.info?.version ?? "0.0.0";
  }

  /** Several filters on one consumer came with nats-server 2.10. */
  get takesSeveralFilters(): boolean {
    const [major = 0, minor = 0] = this.version.split(".").map(Number);
    return major > 2 || minor >= 10;
  }

  /** Whether this server, and not one beyond a leaf link, has that domain's JetStream. */
  hostsDomain(domain: string): boolean {
    const info: { jetstream?: boolean; domain?: string } = this.nc.info ?? {};
    return Boolean(info.jetstream) && (info.domain ?? "") === domain;
  }

  /** Resolves once the server has handled, or refused, everything sent so far. */
  async flush(): Promise<void> {
    try {
      await withTimeout(this.nc.flush(), ANSWER_TIMEOUT_MS, () => this.silence("a flush"));
    } catch (error) {
      throw this.translate(error, "a flush");
    }
    // A refusal reaches its listeners some microtasks after the reply that followed it.
    await new Promise(setImmediate);
  }

  /** Runs a request whose answer is as large as the share that it is given, once the connection has room for that. */
  async within<T>(
    purpose: "pulls" | "lookups",
    [least, most]: [number, number],
    request: (share: number) => Promise<T>,
  ): Promise<T> {
    const budget = this.budgets[purpose];
    const share = await budget.take(least, most, TURN_TIMEOUT_MS, this.lost);
    if (share === 0) throw this.silence("the requests ahead of this one");
    try {
      return await request(share);
    } finally {
      budget.give(share);
    }
  }

  /** Reports subjects that the server would not let this connection publish to. */
  onDenial(listener: (subject: string) => void): () => void {
    this.denialListeners.add(listener);
    return () => this.denialListeners.delete(listener);
  }

  /** Explains a failure of the client library. `what` names the request, as in "a pull". */
  translate(error: unknown, what: string): BridgeError {
    if (error instanceof BridgeError) return error;
    if (error instanceof NatsError && error.isPermissionError()) {
      const { operation = "use", subject = "" } = error.permissionContext ?? {};
      return denied(operation, subject);
    }
    return this.nc.isClosed() ? (this.lost.reason ?? this.lossError(error)) : this.silence(what);
  }

  silence(what: string): BridgeError {
    return new BridgeError(
      "BROKER_UNAVAILABLE",
      `NATS at ${this.target.label} did not answer ${what}. Check that it is up and, in a cluster, has a leader.`,
    );
  }

  close(): Promise<void> {
    return this.nc.close();
  }

  private async watchDenials(): Promise<void> {
    for await (const { type, permissionContext } of this.nc.status()) {
      if (type !== Events.Error || permissionContext?.operation !== "publish") continue;
      for (const listener of this.denialListeners) listener(permissionContext.subject);
    }
  }

  private lossError(cause: unknown): BridgeError {
    const detail = cause ? ` (${messageOf(cause)})` : "";
    const lost = `The connection to NATS at ${this.target.label} was lost${detail}`;
    if (!this.target.reconnect) return new BridgeError("BROKER_REFUSED", `${lost}, and reconnecting is turned off.`);
    return new BridgeError("BROKER_UNAVAILABLE", `${lost}. Check that the server is up.`);
  }
}

export function denied(operation: string, subject: string): BridgeError {
  return new BridgeError(
    "BROKER_DENIED",
    `NATS reports a permissions violation: ${operation} on ${quote(subject)}. Grant it to the NATS user.`,
  );
}

function optionsFor({ servers, secrets, tls, connectTimeoutMs, pingIntervalMs }: Target): ConnectionOptions {
  const { user, password, token, nkeySeed, creds, tlsCa, tlsCert, tlsKey } = secrets;
  const options: ConnectionOptions = {
    name: "nats-spark-bridge",
    servers: servers.map(formatAddress),
    timeout: connectTimeoutMs,
    pingInterval: pingIntervalMs,
    reconnect: false,
    noAsyncTraces: true,
    // Credentials go only to the servers that were named, never to ones that a server advertises.
    ignoreClusterUpdates: true,
  };
  if (tls) options.tls = { ca: tlsCa, cert: tlsCert, key: tlsKey };
  if (creds) options.authenticator = credsAuthenticator(Buffer.from(creds));
  else if (nkeySeed) options.authenticator = nkeyAuthenticator(Buffer.from(seedIn(nkeySeed)));
  else if (user && password) Object.assign(options, { user, pass: password });
  // In a URL, a user without a password is a token.
  else if (token ?? user) options.token = token ?? user;
  return options;
}

/** A seed file may have comments and the public key around the seed. */
function seedIn(text: string): string {
  return /\bS[A-Z2-7]{57}\b/.exec(text)?.[0] ?? text.trim();
}

function dialError(error: unknown, { label }: Target): BridgeError {
  const code = error instanceof Error && "code" in error ? String(error.code) : "";
  const cause = quote(messageOf(error ?? "the server closed the connection"));
  if (/^AUTH|BAD_(AUTH|CREDS)/.test(code) || (error instanceof Error && error.name === "NKeysError")) {
    return new BridgeError("BROKER_DENIED", `NATS at ${label} refused the credentials (${cause}). Check them.`);
  }
  if (code === ErrorCode.ServerOptionNotAvailable || /CERT|SSL|TLS|SIGNATURE/.test(code)) {
    return new BridgeError(
      "BROKER_DENIED",
      `TLS with NATS at ${label} failed (${cause}). Check that the server uses TLS, and the CA and client certificate.`,
    );
  }
  return new BridgeError(
    "BROKER_UNAVAILABLE",
    `No NATS server answers at ${label} (${cause}). Start one, check the address, or run the bridge with --embedded.`,
  );
}
