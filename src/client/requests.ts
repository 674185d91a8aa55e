import type { MessageInitShape } from "@bufbuild/protobuf";
import { durationFromMs, timestampFromDate } from "@bufbuild/protobuf/wkt";
import { type ConnectionSchema, Storage, type StreamSetupSchema } from "../../gen/natsbridge/v1/broker_pb.js";
import { ControlHeaders, type PublishSetupSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { type DecodingSchema, MalformedMode } from "../../gen/natsbridge/v1/read_pb.js";
import {
  AmqpFormat,
  Consistency,
  DurableMode,
  type PositionSchema,
  type SourceSchema,
} from "../../gen/natsbridge/v1/source_pb.js";
import { COMPRESSIONS } from "../codec/compression.js";
import { parseChoice, parseDuration, parseList, parseSize } from "../parsing/quantity.js";
import { openSecret } from "../parsing/secret.js";
import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { localCodec } from "./json-codec.js";
import type { AnySink, AnySource, BrokerOptions, Duration, Position, StreamOptions } from "./options.js";

const MODES = {
  FAILFAST: MalformedMode.UNSPECIFIED,
  PERMISSIVE: MalformedMode.KEEP,
  DROPMALFORMED: MalformedMode.DROP,
};
const STORAGES = { file: Storage.FILE, memory: Storage.MEMORY };
const DURABLE_MODES = { create: DurableMode.UNSPECIFIED, bind: DurableMode.BIND, update: DurableMode.UPDATE };
const CONTROL_HEADERS = { keep: ControlHeaders.KEEP, drop: ControlHeaders.DROP };
const AMQP_FORMATS = { body: AmqpFormat.UNSPECIFIED, json: AmqpFormat.JSON };
const CONSISTENCIES = { QUORUM: Consistency.UNSPECIFIED, LOCAL_QUORUM: Consistency.LOCAL_QUORUM, ALL: Consistency.ALL };

export function toSource(options: AnySource): MessageInitShape<typeof SourceSchema> {
  const { stream, bucket, keys, subjects, durable, queueGroup, address, createStream, ackWait, reliable } = options;
  if (bucket ? subjects : keys)
    throw invalid(bucket ? "subjects" : "keys", "A bucket has keys, and the rest have subjects.");
  return {
    connection: toConnection(options),
    stream,
    bucket,
    subjects: toList(subjects ?? keys ?? []),
    durable,
    queueGroup,
    address,
    clusterId: options.clusterId,
    channel: options.channel,
    eventLog: options.eventLog,
    eventLogSettings: ifAnySet({
      keyspace: options.keyspace,
      tablePrefix: options.tablePrefix,
      consistency: choose("consistency", options.consistency, CONSISTENCIES),
    }),
    tolerateDataLoss: options.failOnDataLoss === false,
    streamSetup: ifAnySet({ create: createStream || undefined, ...toStreamSettings(options) }),
    durableSettings: ifAnySet({
      mode: choose("durableMode", options.durableMode, DURABLE_MODES),
      ackWait: ackWait === undefined ? undefined : durationFromMs(toMs("ackWait", ackWait)),
      exclusive: options.exclusive || undefined,
      maxInFlight: count("maxInFlight", options.maxInFlight),
      parallelPulls: count("parallelPulls", options.parallelPulls),
    }),
    amqpSettings: ifAnySet({
      format: choose("amqpFormat", options.amqpFormat, AMQP_FORMATS),
      includeSummary: options.includeAmqp || undefined,
      unreliable: reliable === false || undefined,
    }),
  };
}

export function toDecoding(options: AnySource): MessageInitShape<typeof DecodingSchema> {
  const { compression, allowTrailingBytes, mode, bucket } = options;
  const codec = options.codec && localCodec(options.codec);
  const malformed = choose("mode", mode, MODES);
  return {
    codec: {
      layout: typeof codec === "string" ? { case: "text", value: codec } : undefined,
      compression: choose("compression", compression, COMPRESSIONS),
      allowTrailingBytes,
    },
    malformed,
    keepMarkers: Boolean(bucket) || malformed === MalformedMode.KEEP,
  };
}

/** The SDK encodes values itself, so the bridge is left only the compression. */
export function toPublishSetup(options: AnySink): MessageInitShape<typeof PublishSetupSchema> {
  const { stream, bucket, address, subjects = [], compression, createStream, createBucket } = options;
  if (bucket ? createStream : createBucket)
    throw invalid(
      bucket ? "createStream" : "createBucket",
      "createBucket goes with a bucket, and createStream with a stream.",
    );
  const controlHeaders = choose("controlHeaders", options.controlHeaders, CONTROL_HEADERS);
  const creating = createStream
    ? { create: true, subjects: toList(createStream) }
    : { create: createBucket || undefined };
  const streamSetup = ifAnySet({
    ...creating,
    ...toStreamSettings(options),
    history: count("history", options.history, 64),
  });
  return {
    sink: {
      connection: toConnection(options),
      stream,
      bucket,
      address,
      clusterId: options.clusterId,
      channel: options.channel,
      streamSetup,
      subjectRules: [subjects].flat(),
      controlHeaders,
    },
    codec: { compression: choose("compression", compression, COMPRESSIONS) },
  };
}

export function toConnection(
  options: BrokerOptions & Pick<AnySource, "address" | "eventLog">,
): MessageInitShape<typeof ConnectionSchema> {
  const { address, eventLog, credentials, jetstreamDomain, jetstreamApiPrefix } = options;
  const url = eventLog ? "cassandraUrl" : address ? "amqpUrl" : "natsUrl";
  const stray = (["natsUrl", "amqpUrl", "cassandraUrl"] as const).find((name) => name !== url && options[name]);
  if (stray)
    throw invalid(stray, "An address goes with amqpUrl, an eventLog with cassandraUrl, and the rest with natsUrl.");
  if (jetstreamDomain && jetstreamApiPrefix)
    throw invalid("jetstreamDomain", "Give it or jetstreamApiPrefix, not both.");
  const prefix = jetstreamApiPrefix ? ({ case: "jetstreamApiPrefix", value: jetstreamApiPrefix } as const) : undefined;
  return {
    url: options[url],
    credentials: credentials && withFiles(credentials),
    tlsFirst: options.natsTlsFirst,
    inboxPrefix: options.natsInboxPrefix,
    jetstreamLocation: jetstreamDomain ? { case: "jetstreamDomain", value: jetstreamDomain } : prefix,
  };
}

export function toPosition(position: Position | undefined): MessageInitShape<typeof PositionSchema> | undefined {
  if (position === undefined) return undefined;
  if (position instanceof Date && !Number.isNaN(position.getTime()))
    return { at: { case: "time", value: timestampFromDate(position) } };
  return { at: { case: "text", value: String(position) } };
}

export function toMs(name: string, duration: Duration): number {
  return named(name, () => parseDuration(typeof duration === "number" ? `${duration}ms` : duration));
}

export function count(name: string, value: number | undefined, max = 0xffffffff): number | undefined {
  if (value === undefined || (Number.isInteger(value) && value >= 1 && value <= max)) return value;
  throw invalid(name, `${quote(String(value))} is not a whole number from 1 to ${max}.`);
}

function toStreamSettings({
  storage,
  replicas,
  streamMaxBytes: bytes,
  streamMaxAge: age,
}: StreamOptions): Omit<MessageInitShape<typeof StreamSetupSchema>, "$typeName"> {
  return {
    storage: choose("storage", storage, STORAGES),
    replicas: count("replicas", replicas),
    maxBytes: bytes === undefined ? undefined : BigInt(named("streamMaxBytes", () => parseSize(String(bytes)))),
    maxAge: age === undefined ? undefined : durationFromMs(toMs("streamMaxAge", age)),
  };
}

/** The secrets that may be files become getters, so that each request has a renewed file's new text. */
function withFiles(given: NonNullable<BrokerOptions["credentials"]>): typeof given {
  const credentials = { ...given };
  for (const name of ["creds", "nkeySeed", "tlsCa", "tlsCert", "tlsKey"] as const) {
    const value = given[name];
    if (value) Object.defineProperty(credentials, name, { get: openSecret(`Option credentials.${name}`, value) });
  }
  return credentials;
}

function toList(list: string | readonly string[]): string[] {
  return typeof list === "string" ? parseList(list) : [...list];
}

function choose<T>(name: string, text: string | undefined, choices: Record<string, T>): T | undefined {
  return text === undefined ? undefined : choices[named(name, () => parseChoice(text, Object.keys(choices)))];
}

function named<T>(name: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw invalid(name, messageOf(error));
  }
}

function ifAnySet<T extends object>(settings: T): T | undefined {
  return Object.values(settings).some((value) => value !== undefined) ? settings : undefined;
}

function invalid(name: string, cause: string): BridgeError {
  return new BridgeError("INVALID_OPTION", `Option ${name}: ${cause}`);
}
