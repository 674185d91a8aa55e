import type { MessageInitShape } from "@bufbuild/protobuf";
import { timestampFromDate } from "@bufbuild/protobuf/wkt";
import { ConnectionSchema } from "../../gen/natsbridge/v1/broker_pb.js";
import { CodecSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { type PublishSetupSchema, SinkSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { DecodingSchema, MalformedMode } from "../../gen/natsbridge/v1/read_pb.js";
import { type PositionSchema, SourceSchema } from "../../gen/natsbridge/v1/source_pb.js";
import { OPTIONS } from "../options/lookup.js";
import type { Use } from "../options/option.js";
import { openSecret } from "../parsing/secret.js";
import { localCodec } from "./json-codec.js";
import { fill, invalid } from "./option-values.js";
import type { AnySink, AnySource, BrokerOptions, Position } from "./options.js";

const SELECTORS = OPTIONS.filter(({ selects }) => selects);
const URLS = OPTIONS.filter(({ sets }) => sets?.includes(ConnectionSchema.field.url));

export function toSource(call: Use, options: AnySource): MessageInitShape<typeof SourceSchema> {
  const { bucket, keys, subjects } = options;
  if (bucket ? subjects : keys)
    throw invalid(bucket ? "subjects" : "keys", "A bucket has keys, and the rest have subjects.");
  return fill(SourceSchema, call, forBroker(options));
}

export function toDecoding(call: Use, options: AnySource): MessageInitShape<typeof DecodingSchema> {
  const codec = options.codec && localCodec(options.codec);
  const decoding = fill(DecodingSchema, call, replace(options, "codec", typeof codec === "string" ? codec : undefined));
  return { ...decoding, keepMarkers: Boolean(options.bucket) || decoding.malformed === MalformedMode.KEEP };
}

/** The SDK encodes values itself, so the bridge is left only the compression. */
export function toPublishSetup(options: AnySink): MessageInitShape<typeof PublishSetupSchema> {
  const { bucket, compression, createStream, createBucket } = options;
  if (bucket ? createStream : createBucket)
    throw invalid(
      bucket ? "createStream" : "createBucket",
      "createBucket goes with a bucket, and createStream with a stream.",
    );
  const sink = fill(SinkSchema, "publish", forBroker(options));
  if (createStream && sink.streamSetup) sink.streamSetup.create = true;
  return { sink, codec: fill(CodecSchema, "publish", { compression }) };
}

export function toConnection(options: BrokerOptions): MessageInitShape<typeof ConnectionSchema> {
  return fill(ConnectionSchema, "streams", forBroker(options));
}

export function toPosition(position: Position | undefined): MessageInitShape<typeof PositionSchema> | undefined {
  if (position === undefined) return undefined;
  if (position instanceof Date && !Number.isNaN(position.getTime()))
    return { at: { case: "time", value: timestampFromDate(position) } };
  return { at: { case: "text", value: String(position) } };
}

/** Refuses the URL of another broker than the call's, and opens the files of its credentials. */
function forBroker(options: BrokerOptions): BrokerOptions {
  const isGiven = (name: string): boolean => Boolean(options[name as keyof BrokerOptions]);
  const chosen = SELECTORS.find(({ name }) => isGiven(name))?.selects ?? "nats";
  const stray = URLS.find(({ name, broker }) => broker !== chosen && isGiven(name));
  if (stray) {
    const pairs = SELECTORS.map(({ name, selects }) => `${name} goes with ${selects}Url`);
    throw invalid(stray.name, `${pairs.join(", ")}, and the rest with natsUrl.`);
  }
  return replace(options, "credentials", options.credentials && withFiles(options.credentials));
}

/** The same options, but for one. A spread would drop those that are inherited, such as a class's getters. */
function replace<T extends object>(options: T, name: keyof T, value: unknown): T {
  return new Proxy({} as T, { get: (_, key) => (key === name ? value : Reflect.get(options, key)) });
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
