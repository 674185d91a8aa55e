import { BROKER_TYPES } from "../brokers/index.js";
import { type Address, BRIDGE_SCHEMES, formatAddress, parseAddress } from "../parsing/address.js";
import {
  choice,
  count,
  duration,
  type Flags,
  type FlagValues,
  file,
  list,
  type Mistake,
  pair,
  parsedBy,
  port,
  size,
  toggle,
} from "../parsing/flag.js";
import { invalidOption } from "../protocol/error.js";

const bridgeAddress = (given: string): Address => parseAddress(given, BRIDGE_SCHEMES);

const OWN = {
  "Embedded NATS:": {
    embedded: toggle("run a nats-server with JetStream as a child, on loopback"),
    embeddedPort: port("its port; 0 picks a free one", "4222"),
    dataDir: { value: "folder", help: "its data", fallback: ".nats-data", parse: (given: string): string => given },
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
    tlsCert: file("the bridge's certificate chain (PEM)"),
    tlsKey: file("its private key (PEM)"),
    tlsClientCa: file("require client certificates from this CA (PEM)"),
    tokenFile: file("require a bearer token; each line is TOKEN [read,publish] [SUBJECTS]"),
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

/** The flags of `serve`, under their headings in the help. */
export const SERVE_FLAGS: Record<string, Flags> = {
  "Brokers:": Object.assign({}, ...BROKER_TYPES.map(({ flags }) => flags)),
  ...OWN,
};

type Own = typeof OWN;

/**
 * How a bridge runs: the values of those flags, with sizes in bytes and durations in milliseconds.
 * The brokers' flags are there too, and only their folders know their types.
 */
export type Settings = Record<string, unknown> &
  FlagValues<Own["Embedded NATS:"] & Own["Listening:"] & Own["Security:"] & Own["Limits:"] & Own["Logging:"]>;

/** `given` has what the user set, and `label` says how they spell a flag. */
export function parseSettings(label: (name: string) => string, given: (name: string) => unknown): Settings {
  const flags = Object.values(SERVE_FLAGS).flatMap((group) => Object.entries(group));
  const values = flags.map(([name, { parse, fallback }]) => {
    const raw = given(name) ?? fallback;
    return [name, raw === undefined ? undefined : parsedBy(label(name), parse)(String(raw))];
  });
  const settings = Object.fromEntries(values);
  checkCombinations(settings);
  return settings;
}

function checkCombinations(flags: Settings): void {
  const mistakes: Mistake[] = [
    [flags.nats && flags.embedded, "Pass --nats or --embedded, not both."],
    ...BROKER_TYPES.flatMap((type) => type.mistakes?.(flags) ?? []),
    pair(flags, "tlsCert", "tlsKey"),
    [flags.tlsClientCa && !flags.tlsCert, "--tls-client-ca needs TLS. Pass --tls-cert and --tls-key."],
    [
      Math.min(flags.queueSize, flags.totalQueueSize) < 65_536,
      "--queue-size and --total-queue-size must be at least 64KiB.",
    ],
  ];
  const mistake = mistakes.find(([made]) => made);
  if (mistake) throw invalidOption(mistake[1]);
}
