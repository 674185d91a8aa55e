import type { StreamSetup } from "../../gen/natsbridge/v1/broker_pb.js";
import type { Sink } from "../../gen/natsbridge/v1/publish_pb.js";
import type { Source } from "../../gen/natsbridge/v1/source_pb.js";
import type { Access } from "../model/access.js";
import { BridgeError } from "../protocol/error.js";
import { checkFilter, checkName, checkWord } from "../subjects/validate.js";

export type SourceKind = "log" | "durable" | "core" | "amqp";

const MAX_FILTERS = 256;

/** The fields that each kind of source has a use for, beyond its connection and loss policy. */
const APPLIES: Record<SourceKind, { what: string; fields: ReadonlyArray<keyof Source> }> = {
  log: { what: "a stream read without a durable", fields: ["stream", "subjects", "streamSetup"] },
  durable: { what: "a durable", fields: ["stream", "subjects", "streamSetup", "durable", "durableSettings"] },
  core: { what: "core NATS subjects (name a stream for JetStream)", fields: ["subjects", "queueGroup"] },
  amqp: { what: "an AMQP address", fields: ["address", "amqpSettings"] },
};
const SPECIFIC_FIELDS = [...new Set(Object.values(APPLIES).flatMap(({ fields }) => fields))];
const SHOWN: Partial<Record<keyof Source, string>> = {
  streamSetup: "createStream, storage or replicas",
  durableSettings: "A durable's setting (such as ackWait or maxInFlight)",
  amqpSettings: "An AMQP setting",
};

/** Validates and authorises a source before any of it reaches a broker, and says what kind it is. */
export function checkSource(source: Source | undefined, access: Access): { source: Source; kind: SourceKind } {
  access.requireAction("read");
  const kind = source && kindOf(source);
  if (!source || !kind) throw invalid("Say what to read: a stream, subjects or an address.");
  for (const field of SPECIFIC_FIELDS) {
    const value = source[field];
    if (APPLIES[kind].fields.includes(field) || !value || (Array.isArray(value) && value.length === 0)) continue;
    throw invalid(`${SHOWN[field] ?? field} does not apply to ${APPLIES[kind].what}. Remove it.`);
  }
  checkFilterCount(source.subjects);
  for (const filter of source.subjects) {
    checkFilter(filter);
    access.require(filter);
  }
  if (source.streamSetup?.findBySubject && !source.stream && source.subjects.length === 0) {
    throw invalid("Name a stream, or subjects by which to find one.");
  }
  if (source.durable) checkName("durable", source.durable);
  if (source.queueGroup) checkWord("queue group", source.queueGroup);
  checkPlace(source, access);
  return { source, kind };
}

export function checkSink(sink: Sink, access: Access): void {
  access.requireAction("publish");
  if (sink.address && (sink.stream || sink.streamSetup))
    throw invalid("Publish to a stream or to an address, not both.");
  if (sink.streamSetup && !sink.stream && !sink.streamSetup.findBySubject) throw invalid("Name the stream to create.");
  checkPlace(sink, access);
}

function kindOf({ stream, streamSetup, durable, subjects, address }: Source): SourceKind | undefined {
  if (address) return "amqp";
  if (stream || streamSetup?.findBySubject) return durable ? "durable" : "log";
  if (durable) throw invalid("A durable belongs to a stream. Name the stream too.");
  return subjects.length > 0 ? "core" : undefined;
}

function checkPlace(place: { stream: string; address: string; streamSetup?: StreamSetup }, access: Access): void {
  const { stream, address, streamSetup } = place;
  if (stream) checkName("stream", stream);
  if (address) {
    checkWord("address", address);
    access.requireGranted(address);
  }
  if (!streamSetup) return;
  checkFilterCount(streamSetup.subjects);
  streamSetup.subjects.forEach(checkFilter);
  if (streamSetup.replicas > 5) throw invalid(`A stream has 1 to 5 replicas, not ${streamSetup.replicas}.`);
  if (!streamSetup.create && (streamSetup.storage || streamSetup.replicas)) {
    throw invalid(
      "storage and replicas apply only to a stream that the bridge creates. Set createStream, or remove them.",
    );
  }
}

function checkFilterCount(filters: readonly string[]): void {
  if (filters.length > MAX_FILTERS) throw invalid(`Name at most ${MAX_FILTERS} subjects. Wildcards may help.`);
}

function invalid(message: string): BridgeError {
  return new BridgeError("INVALID_OPTION", message);
}
