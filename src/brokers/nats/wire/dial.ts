import {
  type ConnectionOptions,
  ErrorCode,
  jwtAuthenticator,
  type NatsConnection,
  NatsError,
  nkeyAuthenticator,
} from "nats";
import type { Target } from "../../../connection/target.js";
import { tlsOptions } from "../../../connection/tls.js";
import { formatAddress } from "../../../parsing/address.js";
import { BridgeError, messageOf, quote } from "../../../protocol/error.js";
import { connect } from "./transport.js";

const SEED = /\bS[A-Z2-7]{57}\b/;
const JWT = /\bey[\w-]+\.[\w-]+\.[\w-]+/;

export async function dial(target: Target): Promise<NatsConnection> {
  const options = optionsFor(target);
  try {
    return await connect(options);
  } catch (error) {
    throw dialError(error, target);
  }
}

function optionsFor(target: Target): ConnectionOptions {
  const secrets = target.secrets();
  const { user, password, token, nkeySeed, creds } = secrets;
  const options: ConnectionOptions = {
    name: "nats-spark-bridge",
    servers: target.servers.map(formatAddress),
    timeout: target.connectTimeoutMs,
    pingInterval: target.pingIntervalMs,
    inboxPrefix: target.inboxPrefix || undefined,
    reconnect: false,
    noAsyncTraces: true,
    // Credentials go only to the servers that were named, never to ones that a server advertises.
    ignoreClusterUpdates: true,
  };
  if (target.tls) options.tls = { ...tlsOptions(secrets), handshakeFirst: target.tlsFirst };
  if (creds)
    options.authenticator = jwtAuthenticator(find(JWT, creds, "creds hold no JWT"), seedIn(creds, "creds hold"));
  else if (nkeySeed) options.authenticator = nkeyAuthenticator(seedIn(nkeySeed, "NKey holds"));
  else if (user && password) Object.assign(options, { user, pass: password });
  // In a URL, a user without a password is a token.
  else if (token ?? user) options.token = token ?? user;
  return options;
}

/** The parts of a file are told by their own shape, so its comments and line breaks do not matter. */
function find(part: RegExp, text: string, lack: string): string {
  const found = part.exec(text)?.[0];
  if (found) return found;
  throw new BridgeError("BROKER_DENIED", `The NATS ${lack}. Check that the credentials were copied whole.`);
}

function seedIn(text: string, holds: string): Buffer {
  return Buffer.from(find(SEED, text, `${holds} no seed`));
}

function dialError(error: unknown, { label, tlsFirst }: Target): BridgeError {
  const code = error instanceof Error && "code" in error ? String(error.code) : "";
  const cause = quote(messageOf(error ?? "the server closed the connection"));
  if (/^AUTH|BAD_(AUTH|CREDS)/.test(code) || (error instanceof Error && error.name === "NKeysError")) {
    return new BridgeError("BROKER_DENIED", `NATS at ${label} refused the credentials (${cause}). Check them.`);
  }
  if (code === ErrorCode.ServerOptionNotAvailable || /CERT|SSL|TLS|SIGNATURE/.test(code)) {
    const uses = tlsFirst ? "has handshake_first" : "uses TLS";
    return new BridgeError(
      "BROKER_DENIED",
      `TLS with NATS at ${label} failed (${cause}). Check that the server ${uses}, that its certificate names that host, ` +
        "and the CA and client certificate.",
    );
  }
  if (code === ErrorCode.ProtocolError)
    return new BridgeError("BROKER_UNAVAILABLE", `NATS at ${label} turned the connection away (${cause}).`);
  // The library also says "refused" of a server that took the connection, and closed it without a greeting.
  const chained = error instanceof NatsError ? error.chainedError : undefined;
  const silent = code === ErrorCode.Timeout || (chained !== undefined && !("code" in chained));
  if (silent && !tlsFirst) {
    return new BridgeError(
      "BROKER_UNAVAILABLE",
      `No NATS server greets at ${label}. If it has handshake_first, set --nats-tls-first or natsTlsFirst. Otherwise check the address.`,
    );
  }
  return new BridgeError(
    "BROKER_UNAVAILABLE",
    `No NATS server answers at ${label} (${cause}). Start one, check the address, or run the bridge with --embedded.`,
  );
}
