// Every option of Spark, the SDK and the command line. After a change, run npm run generate: it writes the
// connector's copy, the SDK's types and the manual's reference.
import { ConnectionSchema, CredentialsSchema, Storage, StreamSetupSchema } from "../../gen/natsbridge/v1/broker_pb.js";
import { CodecSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { ControlHeaders, SinkSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { AdvanceRequestSchema, DecodingSchema, MalformedMode } from "../../gen/natsbridge/v1/read_pb.js";
import {
  AmqpFormat,
  AmqpSettingsSchema,
  Consistency,
  DurableMode,
  DurableSettingsSchema,
  EventLogSettingsSchema,
  SourceSchema,
} from "../../gen/natsbridge/v1/source_pb.js";
import { COMPRESSIONS } from "../codec/compression.js";
import { type Option, option, type Use } from "./option.js";

const SPARK: Use[] = ["source", "sink"];
const CLIENTS: Use[] = [...SPARK, "connect"];
const READERS: Use[] = ["source", "read", "subscribe"];
const FOLLOWERS: Use[] = ["source", "subscribe"];
const WRITERS: Use[] = ["sink", "publish"];
const CREATORS: Use[] = [...FOLLOWERS, ...WRITERS];
const CALLS: Use[] = ["read", "subscribe", "publish", "diagnose", "streams", "schema"];

const source = SourceSchema.field;
const sink = SinkSchema.field;
const connection = ConnectionSchema.field;
const credentials = CredentialsSchema.field;
const setup = StreamSetupSchema.field;
const durable = DurableSettingsSchema.field;

const POSITIONS = "earliest, latest, last, a sequence, a time, or an age such as 30m";

/** The URL of a broker, and the login that Spark takes for it. */
function login(broker: string, title: string, uses = SPARK): Option[] {
  const secrets = [
    ["User", "exact", credentials.user, "A user name."],
    ["Password", "exact", credentials.password, "That user's password."],
    ["PasswordFile", "file", credentials.password, "A file that holds the password."],
    ["TlsCa", "file", credentials.tlsCa, `The CA that signed the certificate of ${title} (PEM).`],
    ["TlsCert", "file", credentials.tlsCert, "A client certificate (PEM)."],
    ["TlsKey", "file", credentials.tlsKey, "Its private key (PEM)."],
  ] as const;
  return [
    option(`${broker}Url`, "text", [...uses, ...CALLS], {
      help: `The URL of ${title}. A shared bridge must allow it with --allow-target, unless it is its own.`,
      default: "the bridge's own",
      sets: [connection.url],
      broker,
    }),
    ...secrets.map(([name, type, field, help]) => option(broker + name, type, uses, { help, sets: [field], broker })),
  ];
}

const PLACES = [
  option("stream", "text", [...READERS, ...WRITERS, "diagnose", "schema"], {
    help: "A JetStream stream.",
    note: "A write waits until the stream has stored each message. Empty text chooses core NATS.",
    sets: [source.stream, sink.stream],
    shown: true,
  }),
  option("bucket", "text", [...READERS, ...WRITERS, "schema"], {
    help: "A key-value bucket.",
    see: "tables.md#buckets",
    sets: [source.bucket, sink.bucket],
    shown: true,
  }),
  option("clusterId", "text", [...READERS, ...WRITERS, "diagnose"], {
    help: "A NATS Streaming cluster.",
    see: "nats-streaming.md",
    sets: [source.clusterId, sink.clusterId],
  }),
  option("channel", "text", [...READERS, ...WRITERS, "diagnose"], {
    help: "A channel of that NATS Streaming cluster.",
    sets: [source.channel, sink.channel],
    shown: true,
  }),
  option("eventLog", "text", [...READERS, "diagnose"], {
    help: "The id of an Eventuate event log in Cassandra.",
    see: "eventuate.md",
    sets: [source.eventLog],
    selects: "cassandra",
    shown: true,
  }),
  option("durable", "text", [...FOLLOWERS, "diagnose"], {
    help: "A stream's durable consumer, or a durable subscription to a channel or an AMQP topic. Its readers share it.",
    sets: [source.durable],
    shown: true,
  }),
  option("subjects", "list", [...READERS, "diagnose", "schema"], {
    help: "Filters on a stream or, without one, core NATS subjects.",
    sets: [source.subjects],
    shown: true,
  }),
  option("subjects", "text", WRITERS, {
    help: "Subjects for the messages that have none, or rules such as raw.=>clean. for those that do.",
    see: "codecs.md#subject-rules",
    sets: [sink.subjectRules],
    sdkType: "string | readonly string[]",
  }),
  option("keys", "list", [...READERS, "schema"], { help: "Filters on a bucket's keys.", sets: [source.subjects] }),
  option("queueGroup", "text", FOLLOWERS, {
    help: "Share core NATS subjects, or a channel, with this group.",
    sets: [source.queueGroup],
    shown: true,
  }),
  option("address", "text", [...CREATORS, "diagnose"], {
    help: "An AMQP 1.0 address.",
    see: "amqp.md",
    sets: [source.address, sink.address],
    selects: "amqp",
    shown: true,
  }),
];

const VALUES = [
  option("codec", "text", [...READERS, ...WRITERS], {
    help: 'The type of the values: bytes, string, json, text-double, int, float… or a record, as in "epoch long, volts float".',
    default: "bytes",
    see: "codecs.md",
    sets: [CodecSchema.field.text],
  }),
  option("schema", "text", SPARK, {
    help: "The type of JSON values. It implies that codec, which also takes Spark's options for JSON.",
    see: "codecs.md#json",
  }),
  option("compression", "choice", [...READERS, ...WRITERS, "schema"], {
    help: "How each payload is compressed.",
    default: "none",
    choices: COMPRESSIONS,
    sets: [CodecSchema.field.compression],
  }),
  option("mode", "choice", READERS, {
    help: "What to do with a payload that the codec cannot read: fail, keep it with an error, or drop and count it.",
    default: "FAILFAST",
    choices: { FAILFAST: MalformedMode.UNSPECIFIED, PERMISSIVE: MalformedMode.KEEP, DROPMALFORMED: MalformedMode.DROP },
    sets: [DecodingSchema.field.malformed],
  }),
  option("allowTrailingBytes", "flag", READERS, {
    help: "Ignore bytes after a fixed-width value.",
    sets: [CodecSchema.field.allowTrailingBytes],
  }),
];

const READING = [
  option("startingPosition", "position", ["source"], {
    help: `The start, inclusive: ${POSITIONS}. A checkpoint or an existing durable overrides it.`,
    default: "earliest",
    see: "cli.md#positions",
  }),
  option("endingPosition", "position", ["source"], { help: "The end of a batch query, exclusive.", default: "latest" }),
  option("from", "position", ["read", "subscribe"], {
    help: `The start, inclusive: ${POSITIONS}.`,
    default: "earliest",
  }),
  option("to", "position", ["read"], { help: "The end, exclusive.", default: "latest" }),
  option("resume", "text", ["read", "subscribe"], { help: "A batch's cursor, in place of `from`.", except: "cli" }),
  option("failOnDataLoss", "flag", READERS, {
    help: "Fail if messages were removed before they were read.",
    note: "Otherwise the loss is reported, and the read goes on.",
    sets: [source.tolerateDataLoss],
    negated: true,
  }),
  option("maxMessagesPerTrigger", "count", ["source"], {
    help: "The most messages in a batch. On a log with filters it counts sequences, so batches may be smaller.",
  }),
  option("maxOffsetsPerTrigger", "count", ["source"], { help: "Kafka's name for `maxMessagesPerTrigger`." }),
  option("maxBytesPerTrigger", "size", ["source"], {
    help: "The most bytes in a batch. On a log it is estimated from the mean message size.",
  }),
  option("minOffsetsPerTrigger", "count", ["source"], {
    help:
      "A batch waits until so many messages are there, which spares a file sink tiny files. A run's first batch, " +
      "availableNow and a queue that is half full do not wait.",
    sets: [AdvanceRequestSchema.field.minMessages],
  }),
  option("maxTriggerDelay", "duration", ["source"], {
    help: "The longest wait for `minOffsetsPerTrigger`. Keep it below the stream's max_age.",
    default: "15m",
  }),
  option("minPartitions", "count", ["source"], {
    help: "Cut each range into at least so many pieces. Otherwise each core gets one of 2 to 256 MiB.",
  }),
  option("limit", "count", ["subscribe"], { help: "End after so many messages.", except: "cli" }),
  option("count", "count", ["subscribe"], { help: "End after so many messages.", except: "sdk" }),
  option("batchSize", "count", ["subscribe"], {
    help: "The most messages in a batch. A reader holds at most 16 uncommitted batches, or without `autoCommit` a full queue.",
    default: "1000 for a queue",
    except: "cli",
  }),
  option("autoCommit", "flag", ["subscribe"], {
    help: "Commit each batch once the loop body has run to its end.",
    negated: true,
    except: "cli",
  }),
  option("onReady", "other", ["subscribe"], {
    help: "Called once the subscription is in place, so that nothing published afterwards is missed.",
    sdkType: "() => void",
  }),
  option("sample", "count", ["schema"], { help: "How many messages to look at.", default: "1000" }),
];

const DURABLES = [
  option("exclusive", "flag", [...FOLLOWERS, "diagnose"], {
    help: "Nothing else reads the durable. Its messages then come in order, and recovery from a crash needs no wait.",
    see: "delivery.md#durables",
    sets: [durable.exclusive],
  }),
  option("durableMode", "choice", FOLLOWERS, {
    help: "Create the durable if it is missing, only bind to it, or update it to these settings.",
    default: "create",
    choices: { create: DurableMode.UNSPECIFIED, bind: DurableMode.BIND, update: DurableMode.UPDATE },
    sets: [durable.mode],
  }),
  option("ackWait", "duration", FOLLOWERS, {
    help: "How long the messages of a dead bridge wait to be delivered again, unless the durable is `exclusive`.",
    default: "30s",
    sets: [durable.ackWait],
  }),
  option("maxInFlight", "count", FOLLOWERS, {
    help: "The most unacknowledged messages across all readers, which bounds a batch.",
    note: "A channel has another default, and counts for each reader.",
    default: "100000, or the server's limit",
    see: "nats-streaming.md",
    sets: [durable.maxInFlight],
  }),
  option("parallelPulls", "count", FOLLOWERS, {
    help: "The pull requests that are open at once, at most 64.",
    default: "1",
    sets: [durable.parallelPulls],
  }),
];

const WRITING = [
  option("idColumn", "text", ["sink"], { help: "The column with each message's id, or none.", default: "id" }),
  option("orderBy", "text", ["sink"], {
    help: "The column that orders each key's rows for a bucket, or none.",
    default: "the job's own sort, or else sequence or revision",
    see: "tables.md#buckets",
  }),
  option("controlHeaders", "choice", WRITERS, {
    help: "What to do with the headers that NATS acts on, such as Nats-Msg-Id and Nats-Rollup.",
    default: "drop them from a message that came from a read",
    see: "delivery.md#control-headers",
    choices: { keep: ControlHeaders.KEEP, drop: ControlHeaders.DROP },
    sets: [sink.controlHeaders],
  }),
  option("onProgress", "other", ["publish"], {
    help: "Called with the number of messages confirmed so far.",
    sdkType: "(confirmed: number) => void",
  }),
];

const CREATING = [
  option("createStream", "flag", [...FOLLOWERS, "sink"], {
    help: "Create the stream if it is missing. One that exists is never changed.",
    sets: [setup.create],
  }),
  option("createStream", "list", ["publish"], {
    help: "Create the stream, on these subjects, if it is missing.",
    sets: [setup.subjects],
  }),
  option("streamSubjects", "list", SPARK, {
    help: "A new stream's subjects.",
    default: "a source's subjects",
    sets: [setup.subjects],
  }),
  option("createBucket", "flag", WRITERS, { help: "Create the bucket if it is missing.", sets: [setup.create] }),
  option("history", "count", WRITERS, {
    help: "The revisions that a new bucket keeps of each key, at most 64.",
    default: "1",
    max: 64,
    sets: [setup.history],
  }),
  option("storage", "choice", CREATORS, {
    help: "Where a new stream or bucket keeps its messages.",
    default: "file",
    choices: { file: Storage.FILE, memory: Storage.MEMORY },
    sets: [setup.storage],
  }),
  option("replicas", "count", CREATORS, {
    help: "The replicas of a new stream or bucket.",
    default: "1",
    sets: [setup.replicas],
  }),
  option("streamMaxBytes", "size", CREATORS, {
    help: "A new stream or bucket keeps at most this much.",
    sets: [setup.maxBytes],
  }),
  option("streamMaxAge", "duration", CREATORS, {
    help: "A new stream or bucket keeps messages this long.",
    sets: [setup.maxAge],
  }),
];

const NATS = [
  ...login("nats", "the NATS server"),
  ...[
    option("natsToken", "exact", SPARK, { help: "An authorization token.", sets: [credentials.token] }),
    option("natsTokenFile", "file", SPARK, { help: "A file that holds that token.", sets: [credentials.token] }),
    option("natsNkey", "file", SPARK, { help: "An NKey seed file.", sets: [credentials.nkeySeed] }),
    option("natsCreds", "file", SPARK, { help: "A .creds file.", sets: [credentials.creds] }),
    option("natsTlsFirst", "flag", [...SPARK, ...CALLS], {
      help: "Start TLS before the server's greeting, as handshake_first requires.",
      sets: [connection.tlsFirst],
    }),
    option("natsInboxPrefix", "text", [...SPARK, ...CALLS], {
      help: "Where replies go, for a user who may not subscribe to _INBOX.>.",
      sets: [connection.inboxPrefix],
    }),
    option("jetstreamDomain", "text", [...SPARK, ...CALLS], {
      help: "A JetStream domain.",
      see: "nats.md",
      sets: [connection.jetstreamDomain],
    }),
    option("jetstreamApiPrefix", "text", [...SPARK, ...CALLS], {
      help: "The API prefix of JetStream in another account.",
      sets: [connection.jetstreamApiPrefix],
    }),
  ].map((row) => ({ ...row, broker: "nats" })),
];

const AMQP = [
  ...login("amqp", "the AMQP broker"),
  option("amqpFormat", "choice", FOLLOWERS, {
    help: "The payload is the AMQP message's body, or the whole message as JSON.",
    default: "body",
    choices: { body: AmqpFormat.UNSPECIFIED, json: AmqpFormat.JSON },
    sets: [AmqpSettingsSchema.field.format],
  }),
  option("includeAmqp", "flag", FOLLOWERS, {
    help: "Also give each AMQP message's properties and annotations.",
    note: "The SDK has them in message.amqp.summary.",
    see: "amqp.md#reading",
    sets: [AmqpSettingsSchema.field.includeSummary],
  }),
  option("reliable", "flag", FOLLOWERS, {
    help: "Settle an AMQP delivery when it is committed. Otherwise it is taken settled, and comes at most once.",
    sets: [AmqpSettingsSchema.field.unreliable],
    negated: true,
    except: "cli",
  }),
  option("unreliable", "flag", ["subscribe"], { help: "Take AMQP deliveries settled: at most once.", except: "sdk" }),
];

const CASSANDRA = [
  ...login("cassandra", "Cassandra", ["source"]),
  option("keyspace", "text", [...READERS, "diagnose"], {
    help: "The event log's keyspace.",
    default: "eventuate",
    sets: [EventLogSettingsSchema.field.keyspace],
  }),
  option("tablePrefix", "text", [...READERS, "diagnose"], {
    help: "The prefix of the event log's table.",
    default: "log",
    sets: [EventLogSettingsSchema.field.tablePrefix],
  }),
  option("consistency", "choice", [...READERS, "diagnose"], {
    help: "How many of Cassandra's replicas answer a read.",
    default: "QUORUM",
    choices: { QUORUM: Consistency.UNSPECIFIED, LOCAL_QUORUM: Consistency.LOCAL_QUORUM, ALL: Consistency.ALL },
    sets: [EventLogSettingsSchema.field.consistency],
  }),
];

const BRIDGE = [
  option("bridge", "list", CLIENTS, {
    help: "The bridge's HOST:PORT, or several replicas.",
    note: "Spark also takes sidecar, and the setting spark.nats.bridge. The command line takes NATS_BRIDGE_ADDRESS.",
    default: "localhost:50051",
    see: "install.md#the-sidecar",
    variable: "NATS_BRIDGE_ADDRESS",
    except: "sdk",
  }),
  option("token", "text", CLIENTS, {
    help: "The bridge's bearer token.",
    note: "Spark and the command line also take NATS_BRIDGE_TOKEN. Prefer that to a flag, which other users can see.",
    variable: "NATS_BRIDGE_TOKEN",
  }),
  option("tokenFile", "file", CLIENTS, { help: "A file that holds the token.", except: "sdk" }),
  option("tls", "flag", CLIENTS, {
    help: "Use TLS to the bridge, trusting the system's CAs.",
    note: "The SDK also takes { ca, cert, key }, as PEM text or files.",
    sdkType: "boolean | { ca?: string | Uint8Array; cert?: string | Uint8Array; key?: string | Uint8Array }",
  }),
  option("tlsCa", "file", CLIENTS, { help: "Use TLS, trusting this CA (PEM).", except: "sdk" }),
  option("tlsCert", "file", CLIENTS, { help: "A client certificate (PEM).", except: "sdk" }),
  option("tlsKey", "file", CLIENTS, { help: "Its private key (PEM).", note: "Spark needs PKCS #8.", except: "sdk" }),
  option("retryTimeout", "duration", CLIENTS, {
    help: "How long a query or call that was working waits out an outage. One that never worked fails in 3 s.",
    default: "30s",
  }),
  option("onWarning", "other", ["connect"], {
    help: "Hears of duplicates, interruptions and likely mistakes.",
    default: "process.emitWarning",
    sdkType: "(text: string) => void",
  }),
  option("credentials", "other", CALLS, {
    help: "The broker's login. Its creds, nkeySeed and PEM fields are each text, or a file that is read for each try.",
    see: "operations.md#secrets",
    sdkType: "Partial<Plain<Credentials>>",
    sets: [connection.credentials],
  }),
  option("signal", "other", CALLS, { help: "Aborts the call.", sdkType: "AbortSignal" }),
];

/** By heading. A name comes twice where it means different things to different uses. */
export const OPTION_GROUPS: Record<string, readonly Option[]> = {
  "What to read or write": PLACES,
  Values: VALUES,
  Reading: READING,
  Durables: DURABLES,
  Writing: WRITING,
  "Creating a stream or bucket": CREATING,
  NATS,
  AMQP,
  Cassandra: CASSANDRA,
  "Reaching the bridge": BRIDGE,
};
