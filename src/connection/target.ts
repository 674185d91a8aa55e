import { createHash } from "node:crypto";
import { type Duration, durationMs } from "@bufbuild/protobuf/wkt";
import type { Connection } from "../../gen/natsbridge/v1/broker_pb.js";
import { type Address, formatAddress, parseAddress, type Schemes } from "../parsing/address.js";
import { parseList } from "../parsing/quantity.js";
import { BridgeError, invalidOption, quote } from "../protocol/error.js";
import { present, reveal, type SecretSources, type Secrets, secretsIn } from "./secrets.js";

/** Everything needed to dial a broker. It holds secrets: log `label` alone. */
export interface Target {
  /** Equal for targets that can share a connection. */
  key: string;
  label: string;
  servers: Array<Pick<Address, "host" | "port">>;
  /** The URL's, for a kind that takes one. */
  path: string;
  tls: boolean;
  tlsFirst: boolean;
  /** Reads any files anew, so call it for each dial. */
  secrets(): Secrets;
  /** Whether the login is the caller's own, and not the operator's. */
  ownLogin: boolean;
  /** Where replies go. Empty for the broker's default. */
  inboxPrefix: string;
  /** A name that the broker knows this client by, across connections. */
  clientId?: string;
  /** Whether this is the operator's broker, as opposed to one that --allow-target admits. */
  configured: boolean;
  connectTimeoutMs: number;
  pingIntervalMs: number;
  reconnectWaitMs: number;
  reconnect: boolean;
  idleTimeoutMs: number;
}

export interface TargetPolicy {
  /** The operator's broker of this kind, if there is one. */
  url: string | undefined;
  /** The values of the flags of `serve`, which have the operator's login. */
  flags: Record<string, unknown>;
  tlsFirst?: boolean;
  inboxPrefix?: string;
  /** HOST:PORT patterns in which "*" stands for any run of characters. */
  allowed: readonly string[];
  idleTimeoutMs: number;
}

export interface BrokerKind {
  /** In lower case, it is the flag for the broker's address, and the start of those for its login. */
  name: string;
  schemes: Schemes;
  tlsScheme: string;
  takesPath?: boolean;
}

const MAX_SERVERS = 32;
const THIS_HOST = new Set(["localhost", "127.0.0.1", "0.0.0.0", "::1"]);

/** Decides which broker a call reaches, and whose credentials go to it. */
export class Targets {
  private readonly configured: Address[];
  private readonly allowed: RegExp[];
  private readonly flag: string;

  constructor(
    private readonly kind: BrokerKind,
    private readonly policy: TargetPolicy,
  ) {
    this.flag = kind.name.toLowerCase();
    this.configured = this.parse(policy.url ?? "");
    this.allowed = policy.allowed.map(compilePattern);
  }

  get hasDefault(): boolean {
    return this.configured.length > 0;
  }

  resolve(connection?: Connection): Target {
    const named = this.parse(connection?.url ?? "");
    const configured = named.every((server) => this.configured.some((own) => identity(own) === identity(server)));
    if (!configured) this.requireAllowed(named);
    const servers = configured ? this.configured : named;
    if (servers.length === 0) {
      const { name } = this.kind;
      throw new BridgeError(
        "BROKER_NOT_CONFIGURED",
        `This bridge has no ${name} broker. Start it with --${this.flag} URL.`,
      );
    }
    const own = { ...urlSecrets(named), ...present(connection?.credentials ?? {}) };
    const operators = configured ? { ...urlSecrets(servers), ...present(secretsIn(this.policy.flags, this.flag)) } : {};
    const path = pathOf(named) || pathOf(servers);
    // The operator's login is for the operator's path. A caller without it borrows only the CA, which is no secret.
    const ownLogin = !configured || Object.keys(own).length > 0 || (path || "/") !== (pathOf(servers) || "/");
    const secrets: SecretSources = ownLogin ? { tlsCa: operators.tlsCa, ...own } : operators;
    const tlsFirst = Boolean(connection?.tlsFirst || (configured && this.policy.tlsFirst));
    const settings = {
      servers: servers.map(({ host, port }) => ({ host: host === "0.0.0.0" ? "127.0.0.1" : host, port })),
      path,
      tls:
        [...servers, ...named].some(({ scheme }) => scheme === this.kind.tlsScheme) ||
        Boolean(tlsFirst || secrets.tlsCa || secrets.tlsCert || operators.tlsCert),
      tlsFirst,
      ownLogin,
      inboxPrefix: (connection?.inboxPrefix || (!ownLogin && this.policy.inboxPrefix) || "").replace(/\.>?$/, ""),
      configured,
      connectTimeoutMs: boundedMs("connect timeout", connection?.connectTimeout, 5000, [1, 60_000]),
      pingIntervalMs: boundedMs("ping interval", connection?.pingInterval, 10_000, [1000, 3_600_000]),
      reconnectWaitMs: boundedMs("reconnect wait", connection?.reconnectWait, 250, [50, 3_600_000]),
      reconnect: !connection?.noReconnect,
      idleTimeoutMs: Math.min(this.policy.idleTimeoutMs, boundedMs("idle timeout", connection?.idleTimeout, Infinity)),
    };
    const key = createHash("sha256")
      .update(JSON.stringify([settings, own]))
      .digest("hex");
    const label = settings.servers.map(formatAddress).join(",") + (path && `/${encodeURIComponent(path)}`);
    return { key, label, secrets: () => reveal(secrets), ...settings };
  }

  private parse(url: string): Address[] {
    const servers = parseList(url);
    if (servers.length > MAX_SERVERS) throw invalidOption(`Name at most ${MAX_SERVERS} servers.`);
    // A comma inside a password would otherwise put half of it in an error message.
    if (servers.some((server, i) => endsInPassword(server) && servers[i + 1]?.includes("@"))) {
      throw invalidOption("The URL's password has a comma. Write it as %2C.");
    }
    return servers.map((server) => parseAddress(server, this.kind.schemes, this.kind.takesPath));
  }

  private requireAllowed(servers: Address[]): void {
    const refused = servers.find((server) => !this.allowed.some((pattern) => pattern.test(identity(server))));
    if (!refused) return;
    const address = formatAddress(refused);
    throw new BridgeError(
      "TARGET_NOT_ALLOWED",
      `This bridge may not connect to ${quote(address)}. Leave the broker's address out to use the configured one, ` +
        `or have the operator pass --allow-target ${address}.`,
    );
  }
}

/** For a broker that has no use for them. `what` is the source or sink, as in "an event log". */
export function refuseNatsSettings(connection: Connection | undefined, what: string): void {
  const { credentials, jetstreamLocation, pingInterval, noReconnect, tlsFirst, inboxPrefix } = connection ?? {};
  const logins = [credentials?.token, credentials?.nkeySeed, credentials?.creds];
  if ([...logins, jetstreamLocation?.value, pingInterval, noReconnect, tlsFirst, inboxPrefix].some(Boolean))
    throw invalidOption(
      `Tokens, NKeys, creds, JetStream, inbox, TLS-first, ping and reconnect settings are for NATS. Remove them for ${what}.`,
    );
}

/** A Duration in milliseconds, or `fallback` if it is unset. */
export function boundedMs(
  name: string,
  duration: Duration | undefined,
  fallback: number,
  [min, max]: [number, number] = [0, Infinity],
): number {
  if (!duration) return fallback;
  const ms = durationMs(duration);
  if (ms >= min && ms <= max) return ms;
  const range = max === Infinity ? `at least ${min} ms` : `from ${min} to ${max} ms`;
  throw invalidOption(`The ${name} is ${ms} ms. It must be ${range}.`);
}

/** The text is a URL in which something else than a port follows a colon, and no "@" follows that. */
function endsInPassword(text: string): boolean {
  const end = text.slice(text.lastIndexOf("@") + 1);
  return end.includes("://") && /:\d*[^\d/]/.test(end.slice(end.indexOf("://") + 3));
}

function identity({ host, port }: Address): string {
  return formatAddress({ host: THIS_HOST.has(host) ? "localhost" : host, port });
}

function compilePattern(pattern: string): RegExp {
  const bare = pattern
    .trim()
    .toLowerCase()
    .replace(/^\w+:\/\/|\/$/g, "");
  const [, host = "", port = "*"] = /^(.*?)(?::(\d+|\*))?$/.exec(bare) ?? [];
  const text = `${THIS_HOST.has(host.replace(/^\[|\]$/g, "")) ? "localhost" : host}:${port}`;
  return new RegExp(`^${text.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*")}$`);
}

function urlSecrets(servers: Address[]): Secrets {
  const { user, password } = servers.find((server) => server.user) ?? {};
  return present({ user, password });
}

function pathOf(servers: Address[]): string {
  return servers.find(({ path }) => path)?.path ?? "";
}
