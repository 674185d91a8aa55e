import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import type { Access } from "../../model/access.js";
import { invalidOption } from "../../protocol/error.js";
import { checkFilter, checkName, checkWord } from "../../subjects/validate.js";

/** The server compares each of a consumer's filters with every other, token by token, which beyond these takes too long. */
const MAX_FILTERS = { count: 256, kibibytes: 256, tokens: 16_384 };

/** Validates and authorises the names in a source, all of which end up in protocol lines. */
export function checkSource(source: SourceSpec, access: Access): void {
  checkFilters(source.subjects);
  for (const filter of source.subjects) access.require(filter);
  if (source.streamSetup?.findBySubject && !source.stream && source.subjects.length === 0) {
    throw invalidOption("Name a stream, or subjects by which to find one.");
  }
  if (source.durable) checkName("durable", source.durable);
  if (source.queueGroup) checkWord("queue group", source.queueGroup);
  checkStream(source);
}

export function checkSink(sink: Sink): void {
  if (sink.streamSetup && !namesStream(sink)) throw invalidOption("Name the stream to create.");
  checkStream(sink);
}

export function namesStream({ stream, streamSetup }: SourceSpec | Sink): boolean {
  return Boolean(stream || streamSetup?.findBySubject);
}

export function checkStream(
  { stream, bucket, streamSetup }: Pick<Sink, "stream" | "bucket" | "streamSetup">,
  required = false,
): void {
  if (stream || required) checkName("stream", stream);
  if (!streamSetup) return;
  checkFilters(streamSetup.subjects);
  if (streamSetup.fallbackFor && (stream || bucket))
    throw invalidOption("fallback_for applies only to a stream that is found by subject. Remove it, or the name.");
  if (streamSetup.history && !(bucket && streamSetup.create))
    throw invalidOption("history applies only to a bucket that the bridge creates. Set createBucket, or remove it.");
  if (streamSetup.replicas > 5) throw invalidOption(`A stream has 1 to 5 replicas, not ${streamSetup.replicas}.`);
  if (
    !streamSetup.create &&
    (streamSetup.storage || streamSetup.replicas || streamSetup.maxBytes || streamSetup.maxAge)
  ) {
    throw invalidOption(
      "storage, replicas, streamMaxBytes and streamMaxAge apply only to a stream that the bridge creates. Set createStream, or remove them.",
    );
  }
}

function checkFilters(filters: readonly string[]): void {
  const { count, kibibytes, tokens } = MAX_FILTERS;
  if (filters.length > count) throw invalidOption(`Name at most ${count} subjects. Wildcards may help.`);
  filters.forEach(checkFilter);
  if (Buffer.byteLength(filters.join("")) > kibibytes * 1024 || filters.join(".").split(".").length > tokens)
    throw invalidOption(
      `Together, subjects may have at most ${kibibytes} KiB and ${tokens} tokens. Wildcards may help.`,
    );
}
