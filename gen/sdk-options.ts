// @generated from src/options/table.ts by npm run generate.

import type { Credentials } from "./natsbridge/v1/broker_pb.js";

type Plain<T> = Omit<T, "$typeName" | "$unknown">;

export type Position = string | number | bigint | Date;

/** Milliseconds, or text such as "30s". */
export type Duration = number | string;

export interface Connect {
  /** The bridge's bearer token. Spark and the command line also take NATS_BRIDGE_TOKEN. Prefer that to a flag, which other users can see. */
  token?: string;
  /** Use TLS to the bridge, trusting the system's CAs. The SDK also takes { ca, cert, key }, as PEM text or files. */
  tls?: boolean | { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array };
  /** How long a query or call that was working waits out an outage. One that never worked fails in 3 s. Default: 30s. */
  retryTimeout?: Duration;
  /** Hears of duplicates, interruptions and likely mistakes. Default: process.emitWarning. */
  onWarning?: (text: string) => void;
}

export interface Read {
  /** A JetStream stream. A write waits until the stream has stored each message. Empty text chooses core NATS. */
  stream?: string;
  /** A key-value bucket. */
  bucket?: string;
  /** A NATS Streaming cluster. */
  clusterId?: string;
  /** A channel of that NATS Streaming cluster. */
  channel?: string;
  /** The id of an Eventuate event log in Cassandra. */
  eventLog?: string;
  /** Filters on a stream or, without one, core NATS subjects. */
  subjects?: string | readonly string[];
  /** Filters on a bucket's keys. */
  keys?: string | readonly string[];
  /** The type of the values: bytes, string, json, text-double, int, float… or a record, as in "epoch long, volts float". Default: bytes. */
  codec?: string;
  /** How each payload is compressed. Default: none. */
  compression?: "none" | "zlib" | "gzip";
  /** What to do with a payload that the codec cannot read: fail, keep it with an error, or drop and count it. Default: FAILFAST. */
  mode?: "FAILFAST" | "PERMISSIVE" | "DROPMALFORMED";
  /** Ignore bytes after a fixed-width value. */
  allowTrailingBytes?: boolean;
  /** The start, inclusive: earliest, latest, last, a sequence, a time, or an age such as 30m. Default: earliest. */
  from?: Position;
  /** The end, exclusive. Default: latest. */
  to?: Position;
  /** A batch's cursor, in place of `from`. */
  resume?: string;
  /** Fail if messages were removed before they were read. Otherwise the loss is reported, and the read goes on. Default: true. */
  failOnDataLoss?: boolean;
  /** The URL of the NATS server. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  natsUrl?: string;
  /** Start TLS before the server's greeting, as handshake_first requires. */
  natsTlsFirst?: boolean;
  /** Where replies go, for a user who may not subscribe to _INBOX.>. */
  natsInboxPrefix?: string;
  /** A JetStream domain. */
  jetstreamDomain?: string;
  /** The API prefix of JetStream in another account. */
  jetstreamApiPrefix?: string;
  /** The URL of the AMQP broker. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  amqpUrl?: string;
  /** The URL of Cassandra. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  cassandraUrl?: string;
  /** The event log's keyspace. Default: eventuate. */
  keyspace?: string;
  /** The prefix of the event log's table. Default: log. */
  tablePrefix?: string;
  /** How many of Cassandra's replicas answer a read. Default: QUORUM. */
  consistency?: "QUORUM" | "LOCAL_QUORUM" | "ALL";
  /** The broker's login. Its creds, nkeySeed and PEM fields are each text, or a file that is read for each try. */
  credentials?: Partial<Plain<Credentials>>;
  /** Aborts the call. */
  signal?: AbortSignal;
}

export interface Subscribe {
  /** A JetStream stream. A write waits until the stream has stored each message. Empty text chooses core NATS. */
  stream?: string;
  /** A key-value bucket. */
  bucket?: string;
  /** A NATS Streaming cluster. */
  clusterId?: string;
  /** A channel of that NATS Streaming cluster. */
  channel?: string;
  /** The id of an Eventuate event log in Cassandra. */
  eventLog?: string;
  /** A stream's durable consumer, or a durable subscription to a channel or an AMQP topic. Its readers share it. */
  durable?: string;
  /** Filters on a stream or, without one, core NATS subjects. */
  subjects?: string | readonly string[];
  /** Filters on a bucket's keys. */
  keys?: string | readonly string[];
  /** Share core NATS subjects, or a channel, with this group. */
  queueGroup?: string;
  /** An AMQP 1.0 address. */
  address?: string;
  /** The type of the values: bytes, string, json, text-double, int, float… or a record, as in "epoch long, volts float". Default: bytes. */
  codec?: string;
  /** How each payload is compressed. Default: none. */
  compression?: "none" | "zlib" | "gzip";
  /** What to do with a payload that the codec cannot read: fail, keep it with an error, or drop and count it. Default: FAILFAST. */
  mode?: "FAILFAST" | "PERMISSIVE" | "DROPMALFORMED";
  /** Ignore bytes after a fixed-width value. */
  allowTrailingBytes?: boolean;
  /** The start, inclusive: earliest, latest, last, a sequence, a time, or an age such as 30m. Default: earliest. */
  from?: Position;
  /** A batch's cursor, in place of `from`. */
  resume?: string;
  /** Fail if messages were removed before they were read. Otherwise the loss is reported, and the read goes on. Default: true. */
  failOnDataLoss?: boolean;
  /** End after so many messages. */
  limit?: number;
  /** The most messages in a batch. A reader holds at most 16 uncommitted batches, or without `autoCommit` a full queue. Default: 1000 for a queue. */
  batchSize?: number;
  /** Commit each batch once the loop body has run to its end. Default: true. */
  autoCommit?: boolean;
  /** Called once the subscription is in place, so that nothing published afterwards is missed. */
  onReady?: () => void;
  /** Nothing else reads the durable. Its messages then come in order, and recovery from a crash needs no wait. */
  exclusive?: boolean;
  /** Create the durable if it is missing, only bind to it, or update it to these settings. Default: create. */
  durableMode?: "create" | "bind" | "update";
  /** How long the messages of a dead bridge wait to be delivered again, unless the durable is `exclusive`. Default: 30s. */
  ackWait?: Duration;
  /** The most unacknowledged messages across all readers, which bounds a batch. A channel has another default, and counts for each reader. Default: 100000, or the server's limit. */
  maxInFlight?: number;
  /** The pull requests that are open at once, at most 64. Default: 1. */
  parallelPulls?: number;
  /** Create the stream if it is missing. One that exists is never changed. */
  createStream?: boolean;
  /** Where a new stream or bucket keeps its messages. Default: file. */
  storage?: "file" | "memory";
  /** The replicas of a new stream or bucket. Default: 1. */
  replicas?: number;
  /** A new stream or bucket keeps at most this much. */
  streamMaxBytes?: number | string;
  /** A new stream or bucket keeps messages this long. */
  streamMaxAge?: Duration;
  /** The URL of the NATS server. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  natsUrl?: string;
  /** Start TLS before the server's greeting, as handshake_first requires. */
  natsTlsFirst?: boolean;
  /** Where replies go, for a user who may not subscribe to _INBOX.>. */
  natsInboxPrefix?: string;
  /** A JetStream domain. */
  jetstreamDomain?: string;
  /** The API prefix of JetStream in another account. */
  jetstreamApiPrefix?: string;
  /** The URL of the AMQP broker. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  amqpUrl?: string;
  /** The payload is the AMQP message's body, or the whole message as JSON. Default: body. */
  amqpFormat?: "body" | "json";
  /** Also give each AMQP message's properties and annotations. The SDK has them in message.amqp.summary. */
  includeAmqp?: boolean;
  /** Settle an AMQP delivery when it is committed. Otherwise it is taken settled, and comes at most once. Default: true. */
  reliable?: boolean;
  /** The URL of Cassandra. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  cassandraUrl?: string;
  /** The event log's keyspace. Default: eventuate. */
  keyspace?: string;
  /** The prefix of the event log's table. Default: log. */
  tablePrefix?: string;
  /** How many of Cassandra's replicas answer a read. Default: QUORUM. */
  consistency?: "QUORUM" | "LOCAL_QUORUM" | "ALL";
  /** The broker's login. Its creds, nkeySeed and PEM fields are each text, or a file that is read for each try. */
  credentials?: Partial<Plain<Credentials>>;
  /** Aborts the call. */
  signal?: AbortSignal;
}

export interface Publish {
  /** A JetStream stream. A write waits until the stream has stored each message. Empty text chooses core NATS. */
  stream?: string;
  /** A key-value bucket. */
  bucket?: string;
  /** A NATS Streaming cluster. */
  clusterId?: string;
  /** A channel of that NATS Streaming cluster. */
  channel?: string;
  /** Subjects for the messages that have none, or rules such as raw.=>clean. for those that do. */
  subjects?: string | readonly string[];
  /** An AMQP 1.0 address. */
  address?: string;
  /** The type of the values: bytes, string, json, text-double, int, float… or a record, as in "epoch long, volts float". Default: bytes. */
  codec?: string;
  /** How each payload is compressed. Default: none. */
  compression?: "none" | "zlib" | "gzip";
  /** What to do with the headers that NATS acts on, such as Nats-Msg-Id and Nats-Rollup. Default: drop them from a message that came from a read. */
  controlHeaders?: "keep" | "drop";
  /** Called with the number of messages confirmed so far. */
  onProgress?: (confirmed: number) => void;
  /** Create the stream, on these subjects, if it is missing. */
  createStream?: string | readonly string[];
  /** Create the bucket if it is missing. */
  createBucket?: boolean;
  /** The revisions that a new bucket keeps of each key, at most 64. Default: 1. */
  history?: number;
  /** Where a new stream or bucket keeps its messages. Default: file. */
  storage?: "file" | "memory";
  /** The replicas of a new stream or bucket. Default: 1. */
  replicas?: number;
  /** A new stream or bucket keeps at most this much. */
  streamMaxBytes?: number | string;
  /** A new stream or bucket keeps messages this long. */
  streamMaxAge?: Duration;
  /** The URL of the NATS server. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  natsUrl?: string;
  /** Start TLS before the server's greeting, as handshake_first requires. */
  natsTlsFirst?: boolean;
  /** Where replies go, for a user who may not subscribe to _INBOX.>. */
  natsInboxPrefix?: string;
  /** A JetStream domain. */
  jetstreamDomain?: string;
  /** The API prefix of JetStream in another account. */
  jetstreamApiPrefix?: string;
  /** The URL of the AMQP broker. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  amqpUrl?: string;
  /** The URL of Cassandra. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  cassandraUrl?: string;
  /** The broker's login. Its creds, nkeySeed and PEM fields are each text, or a file that is read for each try. */
  credentials?: Partial<Plain<Credentials>>;
  /** Aborts the call. */
  signal?: AbortSignal;
}

export interface Diagnose {
  /** A JetStream stream. A write waits until the stream has stored each message. Empty text chooses core NATS. */
  stream?: string;
  /** A NATS Streaming cluster. */
  clusterId?: string;
  /** A channel of that NATS Streaming cluster. */
  channel?: string;
  /** The id of an Eventuate event log in Cassandra. */
  eventLog?: string;
  /** A stream's durable consumer, or a durable subscription to a channel or an AMQP topic. Its readers share it. */
  durable?: string;
  /** Filters on a stream or, without one, core NATS subjects. */
  subjects?: string | readonly string[];
  /** An AMQP 1.0 address. */
  address?: string;
  /** Nothing else reads the durable. Its messages then come in order, and recovery from a crash needs no wait. */
  exclusive?: boolean;
  /** The URL of the NATS server. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  natsUrl?: string;
  /** Start TLS before the server's greeting, as handshake_first requires. */
  natsTlsFirst?: boolean;
  /** Where replies go, for a user who may not subscribe to _INBOX.>. */
  natsInboxPrefix?: string;
  /** A JetStream domain. */
  jetstreamDomain?: string;
  /** The API prefix of JetStream in another account. */
  jetstreamApiPrefix?: string;
  /** The URL of the AMQP broker. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  amqpUrl?: string;
  /** The URL of Cassandra. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  cassandraUrl?: string;
  /** The event log's keyspace. Default: eventuate. */
  keyspace?: string;
  /** The prefix of the event log's table. Default: log. */
  tablePrefix?: string;
  /** How many of Cassandra's replicas answer a read. Default: QUORUM. */
  consistency?: "QUORUM" | "LOCAL_QUORUM" | "ALL";
  /** The broker's login. Its creds, nkeySeed and PEM fields are each text, or a file that is read for each try. */
  credentials?: Partial<Plain<Credentials>>;
  /** Aborts the call. */
  signal?: AbortSignal;
}

export interface Streams {
  /** The URL of the NATS server. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  natsUrl?: string;
  /** Start TLS before the server's greeting, as handshake_first requires. */
  natsTlsFirst?: boolean;
  /** Where replies go, for a user who may not subscribe to _INBOX.>. */
  natsInboxPrefix?: string;
  /** A JetStream domain. */
  jetstreamDomain?: string;
  /** The API prefix of JetStream in another account. */
  jetstreamApiPrefix?: string;
  /** The URL of the AMQP broker. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  amqpUrl?: string;
  /** The URL of Cassandra. A shared bridge must allow it with --allow-target, unless it is its own. Default: the bridge's own. */
  cassandraUrl?: string;
  /** The broker's login. Its creds, nkeySeed and PEM fields are each text, or a file that is read for each try. */
  credentials?: Partial<Plain<Credentials>>;
  /** Aborts the call. */
  signal?: AbortSignal;
}
