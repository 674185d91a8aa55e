import { type Command, Option } from "commander";
import { type Address, BRIDGE_SCHEMES, formatAddress, parseAddress } from "../parsing/address.js";
import { parseChoice, parseCount, parseDuration, parseList, parseSize } from "../parsing/quantity.js";
import { parsedBy } from "./flags.js";

interface Flag<T> {
  /** The placeholder in the help. Undefined for a switch. */
  value?: string;
  help: string;
  fallback?: string;
  parse(text: string): T;
}

const MAX_TIMER_MS = 2 ** 31 - 1;

const text = (value: string, help: string): Flag<string | undefined> => ({ value, help, parse: (given) => given });
const list = (value: string, help: string): Flag<string[] | undefined> => ({ value, help, parse: parseList });
const size = (help: string, fallback: string): Flag<number> => ({ value: "size", help, fallback, parse: parseSize });
const count = (help: string, fallback: string): Flag<number> => ({ value: "n", help, fallback, parse: parseCount });
const toggle = (help: string): Flag<boolean | undefined> => ({ help, parse: parseSwitch });
const duration = (help: string, fallback: string): Flag<number> => ({
  value: "duration",
  help,
  fallback,
  parse: parseTimer,
});
const bridgeAddress = (given: string): Address => parseAddress(given, BRIDGE_SCHEMES);

/** Each setting once: its flag, its variable, its help and its default all come from here. */
const GROUPS = {
  "Brokers:": {
    nats: text(
      "url",
      "the NATS server, or a comma list of seeds (default: localhost:4222, unless only --amqp is given)",
    ),
    embedded: toggle("run a nats-server with JetStream as a child, on loopback"),
    embeddedPort: { value: "port", help: "its port; 0 picks a free one", fallback: "4222", parse: parsePort },
    dataDir: { value: "folder", help: "its data", fallback: ".nats-data", parse: (given: string): string => given },
    natsUser: text("name", "a NATS user"),
    natsPassword: text("password", "its password"),
    natsToken: text("token", "a NATS token"),
    natsNkey: text("file", "an NKey seed file"),
    natsCreds: text("file", "a .creds file"),
    natsTlsCa: text("file", "the CA of the NATS server (PEM)"),
    natsTlsCert: text("file", "a client certificate for NATS (PEM)"),
    natsTlsKey: text("file", "its private key (PEM)"),
    jetstreamDomain: text("name", "a JetStream domain"),
    jetstreamApiPrefix: text("subject", "the API prefix of JetStream in another account"),
    amqp: text("url", "an AMQP 1.0 broker: amqp://[user:password@]host[:port], or amqps://"),
    amqpUser: text("name", "a user for SASL PLAIN; without one, ANONYMOUS"),
    amqpPassword: text("password", "its password"),
    amqpTlsCa: text("file", "the CA of the AMQP broker (PEM)"),
    amqpTlsCert: text("file", "a client certificate for AMQP (PEM)"),
    amqpTlsKey: text("file", "its private key (PEM)"),
  },
  "Listening:": {
    listen: {
      value: "host:port",
      help: "the gRPC address; port 0 picks a free one",
      fallback: "127.0.0.1:50051",
      parse: bridgeAddress,
    },
    advertise: {
      value: "host:port",
      help: "where clients reach this very replica (default: the address that they dialled)",
      parse: (given: string): string | undefined => formatAddress(bridgeAddress(given)),
    },
    http: {
      value: "host:port",
      help: "serve /healthz, /readyz and /metrics here",
      parse: (given: string): Address | undefined => parseAddress(given, { "": 9464, http: 9464 }),
    },
  },
  "Security:": {
    tlsCert: text("file", "the bridge's certificate chain (PEM)"),
    tlsKey: text("file", "its private key (PEM)"),
    tlsClientCa: text("file", "require client certificates from this CA (PEM)"),
    tokenFile: text("file", "require a bearer token; each line is TOKEN [read,publish] [SUBJECTS]"),
    insecure: toggle("listen beyond loopback without TLS or credentials"),
    allowTarget: list("host:port,…", "other brokers that clients may name; * is a wildcard"),
    allowReserved: list("subjects", "reserved subjects ($JS.>, $SYS.>, _INBOX.>) to open to clients"),
  },
  "Limits:": {
    queueSize: size("the buffer of one queue", "64MiB"),
    totalQueueSize: size("the buffers of all queues", "512MiB"),
    maxQueues: count("queues at once", "64"),
    queueExpiry: duration("a queue without a reader hands its messages back after this long", "60s"),
    maxStreams: count("streaming calls at once", "256"),
    maxConnections: count("connections to each kind of broker", "64"),
    idleTimeout: duration("an unused broker connection closes after this long", "5m"),
    maxRequestSize: size("one request", "16MiB"),
    maxInflatedSize: size("one payload after decompression", "16MiB"),
    keepalive: duration("ping clients this often, and drop those that take as long again to answer", "30s"),
    grace: duration("the time allowed for draining on SIGTERM", "10s"),
  },
  "Logging:": {
    logLevel: choice("debug, info, warn or error", ["info", "debug", "warn", "error"]),
    logFormat: choice("json, text, or auto for text on a terminal", ["auto", "json", "text"]),
  },
};

type Groups = typeof GROUPS;
type Flags = Groups["Brokers:"] & Groups["Listening:"] & Groups["Security:"] & Groups["Limits:"] & Groups["Logging:"];

export type ServeFlags = { [Name in keyof Flags]: ReturnType<Flags[Name]["parse"]> };

export function addServeCommand(program: Command): void {
  const command = program
    .command("serve")
    .description("Run the bridge")
    .addHelpText("after", "\nExample:\n  nats-spark-bridge serve --nats nats://localhost:4222 --http :9464");
  const flags: Array<[string, Flag<unknown>]> = [];
  for (const [heading, group] of Object.entries<Record<string, Flag<unknown>>>(GROUPS)) {
    for (const [name, flag] of Object.entries(group)) {
      const option = new Option(`--${kebab(name)}${flag.value ? ` <${flag.value}>` : ""}`, flag.help).env(
        variable(name),
      );
      if (flag.parse === parseList) option.argParser((more: string, earlier?: string) => `${earlier ?? ""},${more}`);
      command.addOption((flag.fallback ? option.default(flag.fallback, flag.fallback) : option).helpGroup(heading));
      flags.push([name, flag]);
    }
  }
  command.action(async (given: Record<string, string | true | undefined>) => {
    const values = flags.map(([name, { parse, fallback }]) => {
      // Commander turns a switch on for any value of its variable, even "false".
      const raw = command.getOptionValueSource(name) === "env" ? process.env[variable(name)] || fallback : given[name];
      return [name, raw === undefined ? undefined : parsedBy(`--${kebab(name)}`, parse)(String(raw))];
    });
    // Loaded late, so that the client commands start without the server and its broker clients.
    await (await import("./serve.js")).serve(Object.fromEntries(values));
  });
}

function choice<const T extends string>(help: string, choices: readonly T[]): Flag<T> {
  return { value: "choice", help, fallback: choices[0], parse: (given) => parseChoice(given, choices) };
}

function parseSwitch(given: string): boolean {
  return ["true", "1", "yes", "on"].includes(parseChoice(given, ["true", "false", "1", "0", "yes", "no", "on", "off"]));
}

function parsePort(given: string): number {
  if (/^\d+$/.test(given.trim()) && Number(given) <= 65_535) return Number(given);
  throw new RangeError("A port is a number from 0 to 65535.");
}

function parseTimer(given: string): number {
  const ms = parseDuration(given);
  if (ms >= 100 && ms <= MAX_TIMER_MS) return ms;
  throw new RangeError("It must be from 100ms to 24 days.");
}

function kebab(name: string): string {
  return name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

function variable(name: string): string {
  return `NATS_BRIDGE_${kebab(name).replaceAll("-", "_").toUpperCase()}`;
}
