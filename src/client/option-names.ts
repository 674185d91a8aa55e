import { BridgeError, quote } from "../protocol/error.js";
import type { AnyRead, AnySink, AnySource, BrokerOptions, ConnectOptions, DiagnoseOptions } from "./options.js";

/** The compiler checks that each list below has every option of its type, and no other. */
type Names<T> = Record<keyof T, true>;

const BROKER: Names<BrokerOptions> = {
  signal: true,
  natsUrl: true,
  amqpUrl: true,
  cassandraUrl: true,
  credentials: true,
  natsTlsFirst: true,
  natsInboxPrefix: true,
  jetstreamDomain: true,
  jetstreamApiPrefix: true,
};
const STREAM = { createStream: true, storage: true, replicas: true, streamMaxBytes: true, streamMaxAge: true } as const;
const CHANNEL = { clusterId: true, channel: true } as const;
const EVENT_LOG = { eventLog: true, keyspace: true, tablePrefix: true, consistency: true } as const;
const COMMON = {
  ...BROKER,
  ...CHANNEL,
  stream: true,
  bucket: true,
  subjects: true,
  codec: true,
  compression: true,
} as const;
const SOURCE = {
  ...COMMON,
  ...EVENT_LOG,
  keys: true,
  from: true,
  resume: true,
  allowTrailingBytes: true,
  mode: true,
  failOnDataLoss: true,
} as const;

export const OPTION_NAMES = {
  connect: { token: true, tls: true, retryTimeout: true, onWarning: true } satisfies Names<ConnectOptions>,
  streams: BROKER,
  diagnose: {
    ...BROKER,
    ...CHANNEL,
    ...EVENT_LOG,
    stream: true,
    subjects: true,
    durable: true,
    exclusive: true,
    address: true,
  } satisfies Names<DiagnoseOptions>,
  read: { ...SOURCE, to: true } satisfies Names<AnyRead>,
  publish: {
    ...COMMON,
    address: true,
    ...STREAM,
    createBucket: true,
    history: true,
    controlHeaders: true,
    onProgress: true,
  } satisfies Names<AnySink>,
  subscribe: {
    ...SOURCE,
    durable: true,
    queueGroup: true,
    address: true,
    autoCommit: true,
    batchSize: true,
    limit: true,
    onReady: true,
    ...STREAM,
    durableMode: true,
    exclusive: true,
    ackWait: true,
    maxInFlight: true,
    parallelPulls: true,
    amqpFormat: true,
    includeAmqp: true,
    reliable: true,
  } satisfies Names<AnySource>,
};

/** Without a compiler, a misspelt option would be ignored, and the call would do something else. */
export function checkOptionNames(call: keyof typeof OPTION_NAMES, options: object): void {
  const known = OPTION_NAMES[call];
  const stray = Object.entries(options).find(([name, value]) => value !== undefined && !Object.hasOwn(known, name));
  if (!stray) return;
  if (call === "publish" && stray[0] === "eventLog")
    throw new BridgeError("INVALID_OPTION", "An event log can only be read. Publish to a stream instead.");
  throw new BridgeError(
    "INVALID_OPTION",
    `${call} has no option ${quote(stray[0])}. It takes ${Object.keys(known).sort().join(", ")}.`,
  );
}
