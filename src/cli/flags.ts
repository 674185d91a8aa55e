import { readFileSync } from "node:fs";
import { type Command, Option } from "commander";
import { type Bridge, connect } from "../client/index.js";
import type { BrokerOptions } from "../client/options.js";
import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { decodeText } from "./lines.js";

export interface ClientFlags {
  bridge: string;
  token?: string;
  tokenFile?: string;
  tls?: boolean;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  retryTimeout?: string;
}

/** Adds a command that talks to a bridge. */
export function clientCommand(program: Command, name: string, description: string, example: string): Command {
  return program
    .command(name)
    .description(description)
    .addHelpText("after", `\nExample:\n  ${example}`)
    .optionsGroup("Reaching the bridge:")
    .addOption(
      new Option("--bridge <host:port>", "the bridge, or a comma list of replicas")
        .env("NATS_BRIDGE_ADDRESS")
        .default("localhost:50051"),
    )
    .addOption(
      new Option("--token <token>", "a bearer token; other users can see flags, so prefer the variable").env(
        "NATS_BRIDGE_TOKEN",
      ),
    )
    .option("--token-file <file>", "a file that holds the token")
    .option("--tls", "use TLS, trusting the system's CAs")
    .option("--tls-ca <file>", "use TLS, trusting this CA (PEM)")
    .option("--tls-cert <file>", "a client certificate (PEM)")
    .option("--tls-key <file>", "its private key (PEM)")
    .option("--retry-timeout <duration>", "how long to wait out an outage (default: 30s)")
    .optionsGroup("Options:");
}

export function addNatsFlags(command: Command): Command {
  return command
    .option("--nats-url <url>", "another NATS server than the bridge's own, if it allows that")
    .option("--jetstream-domain <name>", "a JetStream domain")
    .option("--jetstream-api-prefix <subject>", "the API prefix of JetStream in another account");
}

export function addCodecFlags(command: Command): Command {
  return command
    .option(
      "--codec <codec>",
      'bytes (as Base64), string, int, long, float… or a record: "epoch long, voltage float"',
      "bytes",
    )
    .option("--compression <kind>", "none, zlib or gzip");
}

/** Runs `work` with a connection, and with the flags that are left, which are the SDK's options by the same names. */
export async function withBridge<Flags extends ClientFlags & BrokerOptions>(
  flags: Flags,
  work: (bridge: Bridge, rest: Omit<Flags, keyof ClientFlags>) => Promise<void>,
): Promise<void> {
  const { bridge: address, token, tokenFile, tls, tlsCa, tlsCert, tlsKey, retryTimeout, ...rest } = flags;
  const pem = {
    ca: readFlagFile("--tls-ca", tlsCa),
    cert: readFlagFile("--tls-cert", tlsCert),
    key: readFlagFile("--tls-key", tlsKey),
  };
  const bridge = connect(address, {
    token: readFlagFile("--token-file", tokenFile) ?? (token || undefined),
    tls: pem.ca || pem.cert || pem.key ? pem : tls,
    retryTimeout,
    onWarning: warn,
  });
  try {
    await work(bridge, rest);
  } finally {
    bridge.close();
  }
}

export function warn(text: string): void {
  process.stderr.write(`warning: ${text}\n`);
}

/** The text of a file that a flag names, however an editor saved it. */
export function readFlagFile(flag: string, path: string | undefined): string | undefined {
  if (path === undefined) return undefined;
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    throw new BridgeError("INVALID_OPTION", `${flag}: cannot read ${quote(path)} (${messageOf(error)}).`);
  }
}

/** Names the flag in a parser's error. Commander's own wording would repeat the value, which may be a secret. */
export function parsedBy<T>(flag: string, parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new BridgeError("INVALID_OPTION", `${flag}: ${messageOf(error)}`);
    }
  };
}
