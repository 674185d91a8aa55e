import { type Command, Option } from "commander";
import { type Bridge, connect } from "../client/index.js";
import type { BrokerOptions } from "../client/options.js";
import { parsedBy } from "../parsing/flag.js";
import { parseCount } from "../parsing/quantity.js";
import { openSecret } from "../parsing/secret.js";
import { escapeControls } from "../protocol/error.js";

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
    .option("--nats-tls-first", "start TLS before the server's greeting, as handshake_first requires")
    .option("--nats-inbox-prefix <subject>", "where replies go, for a user who may not subscribe to _INBOX.>")
    .option("--jetstream-domain <name>", "a JetStream domain")
    .option("--jetstream-api-prefix <subject>", "the API prefix of JetStream in another account");
}

/** The settings of a stream that a command creates. */
export function addStreamFlags(command: Command): Command {
  return command
    .option("--storage <kind>", "file or memory, for a new stream")
    .option("--replicas <n>", "for a new stream", parsedBy("--replicas", parseCount))
    .option("--stream-max-bytes <size>", "a new stream keeps at most this much")
    .option("--stream-max-age <duration>", "a new stream keeps messages this long");
}

export function addBucketFlags(command: Command): Command {
  return command.option("--bucket <name>", "a key-value bucket").option("--keys <a,b>", "filters on its keys");
}

export function addChannelFlags(command: Command): Command {
  return command
    .option("--cluster-id <id>", "a NATS Streaming cluster")
    .option("--channel <name>", "one of its channels");
}

export function addEventLogFlags(command: Command): Command {
  return command
    .option("--event-log <id>", "an Eventuate event log in Cassandra")
    .option("--keyspace <name>", "its keyspace (default: eventuate)")
    .option("--table-prefix <name>", "the prefix of its table (default: log)")
    .option("--consistency <level>", "QUORUM, LOCAL_QUORUM or ALL (default: QUORUM)")
    .option("--cassandra-url <url>", "another Cassandra than the bridge's own, if it allows that");
}

export function addAmqpFlags(command: Command): Command {
  return command
    .option("--address <name>", "an AMQP 1.0 address")
    .option("--amqp-url <url>", "another AMQP broker than the bridge's own, if it allows that");
}

export function addCodecFlags(command: Command): Command {
  return command
    .option(
      "--codec <codec>",
      'bytes (as Base64), string, json, text-double, int, float… or a record: "epoch long, voltage float"',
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
  process.stderr.write(`warning: ${escapeControls(text)}\n`);
}

function readFlagFile(flag: string, given: string | undefined): string | undefined {
  return given === undefined ? undefined : openSecret(flag, given)();
}
