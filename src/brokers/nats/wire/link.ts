import { createInbox, Events, type NatsConnection, NatsError, type ServerInfo } from "nats";
import type { Link } from "../../../connection/pool.js";
import type { BrokerKind, Target } from "../../../connection/target.js";
import { BridgeError, messageOf, quote } from "../../../protocol/error.js";
import { withTimeout } from "../../../protocol/waiting.js";
import { ByteBudget } from "./byte-budget.js";
import { dial } from "./dial.js";
import type { Frame } from "./frame-reader.js";
import { lastComplaint, listenersOf } from "./internals.js";
import { denied, deniedInbox, Ways } from "./rights.js";

export const NATS: BrokerKind = {
  name: "NATS",
  schemes: { "": 4222, nats: 4222, tls: 4222 },
  tlsScheme: "tls",
};

/** How long NATS may stay silent before a call gives up and lets its client try again. */
export const ANSWER_TIMEOUT_MS = 5000;

/** All three together stay well below a server's default max_pending of 64 MB. */
const BUDGET_BYTES = { pulls: 16 * 1024 * 1024, idlePulls: 8 * 1024 * 1024, lookups: 16 * 1024 * 1024 };
/** Hundreds of idle pulls may be open at once. */
const IDLE_PARTS = 256;
const TURN_TIMEOUT_MS = 40_000;

export interface Listener {
  queue?: string;
  onFrame(frame: Frame): void;
  /** The server has refused the subscription, or ended it. */
  onError(error: NatsError): void;
}

export interface Listening {
  /** Drops whatever is on its way. */
  close(): void;
  /** Resolves once what was on its way has arrived. */
  drain(): Promise<void>;
}

/**
 * One NATS connection. The client library's own reconnection is off, because it drops publishes
 * and pulls without a word; here a lost connection fails its users, who know what to repeat.
 */
export class NatsLink implements Link {
  private readonly ending = new AbortController();
  readonly lost: AbortSignal = this.ending.signal;
  readonly ways = new Ways();
  /** Each has its own, so that nothing waits behind a pull that waits for messages. */
  private readonly budgets = {
    pulls: new ByteBudget(BUDGET_BYTES.pulls),
    idlePulls: new ByteBudget(BUDGET_BYTES.idlePulls, IDLE_PARTS),
    lookups: new ByteBudget(BUDGET_BYTES.lookups),
  };
  private readonly denialListeners = new Set<(subject: string) => void>();

  private constructor(
    readonly nc: NatsConnection,
    readonly target: Target,
  ) {
    void nc.closed().then((cause) => this.ending.abort(this.lossError(cause)));
    void this.watchDenials();
  }

  static async dial(target: Target): Promise<NatsLink> {
    return new NatsLink(await dial(target), target);
  }

  get inboxPrefix(): string {
    return this.target.inboxPrefix || "_INBOX";
  }

  get maxPayload(): number {
    return this.nc.info?.max_payload ?? 0;
  }

  get version(): string {
    return this.nc.info?.version ?? "0.0.0";
  }

  /** What the server says of itself. */
  get server(): Partial<ServerInfo> & { domain?: string } {
    return this.nc.info ?? {};
  }

  /** Several filters on one consumer came with nats-server 2.10. */
  get takesSeveralFilters(): boolean {
    return this.isAtLeast(2, 10);
  }

  get keepsMetadata(): boolean {
    return this.isAtLeast(2, 10);
  }

  isAtLeast(major: number, minor: number): boolean {
    const [ownMajor = 0, ownMinor = 0] = this.version.split(".").map(Number);
    return ownMajor > major || (ownMajor === major && ownMinor >= minor);
  }

  /** Whether this server, and not one beyond a leaf link, has that domain's JetStream. */
  hostsDomain(domain: string): boolean {
    return Boolean(this.server.jetstream) && (this.server.domain ?? "") === domain;
  }

  createInbox(): string {
    return createInbox(this.inboxPrefix);
  }

  /** Subscribes, and passes on each frame straight from the socket. */
  listen(subject: string, { queue, onFrame, onError }: Listener): Listening {
    const subscription = this.nc.subscribe(subject, { queue, callback: (error) => error && onError(error) });
    const listeners = listenersOf(this.nc).set(subscription.getID(), onFrame);
    const forget = (): void => void listeners.delete(subscription.getID());
    void subscription.closed.then(forget);
    return {
      close() {
        forget();
        subscription.unsubscribe();
      },
      drain: () => (subscription.isClosed() ? Promise.resolve() : subscription.drain()),
    };
  }

  /** Proves that the server answers, and says which it is. */
  async describe(): Promise<string> {
    await this.flush();
    return `Connected to nats-server ${this.version} at ${this.target.label}.`;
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
    purpose: keyof typeof BUDGET_BYTES,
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
      const isInbox = operation === "subscription" && subject.startsWith(`${this.inboxPrefix}.`);
      return isInbox ? deniedInbox(this.inboxPrefix) : denied(operation, subject);
    }
    return this.nc.isClosed() ? (this.lost.reason ?? this.lossError(error)) : this.silence(what);
  }

  silence(what: string): BridgeError {
    const complaint = lastComplaint(this.nc);
    const remedy = complaint
      ? `It has reported ${quote(complaint)}. Check the limits of the server, the account and the user.`
      : "Check that it is up and, in a cluster, has a leader.";
    return new BridgeError("BROKER_UNAVAILABLE", `NATS at ${this.target.label} did not answer ${what}. ${remedy}`);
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
