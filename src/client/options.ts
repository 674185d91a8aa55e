import type { Credentials } from "../../gen/natsbridge/v1/broker_pb.js";
import type { Codec, Plain } from "./types.js";

/** "earliest", "latest", "last", a sequence, a time, or an age such as "30m". */
export type Position = string | number | bigint | Date;

/** Milliseconds, or text such as "30s". */
export type Duration = number | string;

export type Mode = "FAILFAST" | "PERMISSIVE" | "DROPMALFORMED";

export interface ConnectOptions {
  /** A bearer token from the bridge's token file. */
  token?: string;
  /** `true` for TLS with the system's CAs; or PEM text or files for a CA and a client certificate. */
  tls?: boolean | { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array };
  /** How long a call that was working waits out an outage. Default 30 s. One that never worked fails in 3 s. */
  retryTimeout?: Duration;
  /** Hears of duplicates, interruptions and likely mistakes. Default: `process.emitWarning`. */
  onWarning?: (text: string) => void;
}

export interface CallOptions {
  signal?: AbortSignal;
}

/** Leave all of these out to use the broker that the bridge was started with. */
export interface BrokerOptions extends CallOptions {
  natsUrl?: string;
  amqpUrl?: string;
  cassandraUrl?: string;
  /** `creds`, `nkeySeed` and the three for TLS are each the text, or the path of a file that is read for each try. */
  credentials?: Partial<Plain<Credentials>>;
  /** Start TLS before the server's greeting, as handshake_first requires. */
  natsTlsFirst?: boolean;
  /** Where replies go, for a user who may not subscribe to "_INBOX.>". */
  natsInboxPrefix?: string;
  jetstreamDomain?: string;
  jetstreamApiPrefix?: string;
}

/** A channel of NATS Streaming, in place of a stream. */
export interface ChannelOptions {
  clusterId?: string;
  channel?: string;
}

/** An Eventuate event log in Cassandra, in place of a stream. It can only be read. */
export interface EventLogOptions {
  /** The log's id. */
  eventLog?: string;
  /** Default "eventuate". */
  keyspace?: string;
  /** Default "log". */
  tablePrefix?: string;
  /** Default "QUORUM". */
  consistency?: "QUORUM" | "LOCAL_QUORUM" | "ALL";
}

/** What `diagnose` is to try. Without a stream, subjects or an address, it checks the bridge's own brokers. */
export interface DiagnoseOptions extends BrokerOptions, ChannelOptions, EventLogOptions {
  stream?: string;
  subjects?: string | readonly string[];
  durable?: string;
  exclusive?: boolean;
  address?: string;
}

/** The settings of a stream that a call creates. */
export interface StreamOptions {
  storage?: "file" | "memory";
  replicas?: number;
  /** Bytes, or text such as "10GiB". Beyond this and the age, the stream removes its oldest messages. */
  streamMaxBytes?: number | string;
  streamMaxAge?: Duration;
}

interface CodecOptions<C extends Codec> {
  /** Default "bytes". */
  codec?: C;
  compression?: "none" | "zlib" | "gzip";
}

interface SourceOptions<C extends Codec, M extends Mode> extends BrokerOptions, ChannelOptions, CodecOptions<C> {
  /** Subject filters: an array, or a comma list. */
  subjects?: string | readonly string[];
  /** Inclusive. Default "earliest". */
  from?: Position;
  /** A batch's cursor, in place of `from`. */
  resume?: string;
  allowTrailingBytes?: boolean;
  /** What to do with a payload that the codec cannot read. Default "FAILFAST". */
  mode?: M;
  /** Default true. */
  failOnDataLoss?: boolean;
}

export interface ReadOptions<C extends Codec = Codec, M extends Mode = Mode> extends SourceOptions<C, M> {
  stream: string;
  /** Exclusive. Default "latest". */
  to?: Position;
}

export interface ChannelReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<ReadOptions<C, M>, "stream"> {
  clusterId: string;
  channel: string;
}

export interface EventLogReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<ReadOptions<C, M>, "stream">,
    EventLogOptions {
  eventLog: string;
}

export interface SubscribeOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends SourceOptions<C, M>,
    EventLogOptions,
    StreamOptions {
  stream?: string;
  /** With a stream, a consumer. With an address that is a topic, a subscription that outlives its readers. */
  durable?: string;
  queueGroup?: string;
  /** An AMQP 1.0 address. */
  address?: string;
  /** Commit each batch once the loop body has run to its end. Default true. */
  autoCommit?: boolean;
  /** Messages in one batch. Default 1,000 for a queue. */
  batchSize?: number;
  /** End after this many messages. */
  limit?: number;
  /** Called once the subscription is in place, so that nothing published afterwards is missed. */
  onReady?: () => void;
  /** Create the stream, on `subjects`, if it is missing. */
  createStream?: boolean;
  /** Default "create": bind to the durable, or create it if it is missing. */
  durableMode?: "create" | "bind" | "update";
  /**
   * Nothing else reads this durable. Its messages then come in order, and those up to a `resume`
   * cursor never come again, even after the bridge has died.
   */
  exclusive?: boolean;
  ackWait?: Duration;
  maxInFlight?: number;
  parallelPulls?: number;
  /** "json" gives the whole AMQP message as JSON. Default "body". */
  amqpFormat?: "body" | "json";
  /** Set `message.amqp.summary`, which has the properties and annotations as plain values. */
  includeAmqp?: boolean;
  /** False takes AMQP deliveries settled: at-most-once. Default true. */
  reliable?: boolean;
}

export interface PublishOptions<C extends Codec = Codec>
  extends BrokerOptions,
    ChannelOptions,
    CodecOptions<C>,
    StreamOptions {
  /** Publish to this stream and wait for its acknowledgements. Without it or `address`, core NATS. */
  stream?: string;
  address?: string;
  /** Subject rules: an array, or a comma list. */
  subjects?: string | readonly string[];
  /** Create the stream, on these subjects, if it is missing. */
  createStream?: string | readonly string[];
  /**
   * Headers that NATS acts on, such as Nats-Msg-Id and Nats-Rollup. By default they are dropped from
   * a message that has a `sequence`, because it came from a read, and kept on others.
   */
  controlHeaders?: "keep" | "drop";
  /** Called with the number of messages confirmed so far. */
  onProgress?: (confirmed: number) => void;
}

interface BucketOptions {
  /** A key-value bucket. */
  bucket: string;
  /** Filters on keys, with the wildcards of subjects: an array, or a comma list. */
  keys?: string | readonly string[];
}

export interface BucketReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends BucketOptions,
    Omit<SourceOptions<C, M>, "subjects" | "from" | "resume"> {}

export interface BucketSubscribeOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends BucketOptions,
    Omit<SourceOptions<C, M>, "subjects">,
    Pick<SubscribeOptions, "batchSize" | "limit" | "onReady"> {}

export interface BucketPublishOptions<C extends Codec = Codec>
  extends Pick<BucketOptions, "bucket">,
    Omit<PublishOptions<C>, "stream" | "address" | "subjects" | "createStream"> {
  /** Create the bucket if it is missing. */
  createBucket?: boolean;
  /** The revisions that a new bucket keeps of each key, 1 to 64. Default 1. */
  history?: number;
}

/** What the calls take, whichever of their forms is used. */
export type AnyRead = Partial<ReadOptions & EventLogOptions & BucketOptions>;
export type AnySource = SubscribeOptions & Partial<BucketOptions>;
export type AnySink = PublishOptions & Partial<BucketPublishOptions>;
