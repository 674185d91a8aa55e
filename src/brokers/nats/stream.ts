import { createHash } from "node:crypto";
import { RetentionPolicy, StorageType, type StreamInfo } from "nats";
import { Storage, type StreamSetup } from "../../../gen/natsbridge/v1/broker_pb.js";
import { Retention } from "../../../gen/natsbridge/v1/inspect_pb.js";
import type { Access } from "../../model/access.js";
import { tryParseTime } from "../../parsing/time.js";
import { BridgeError, quote } from "../../protocol/error.js";
import { intersectAll, simplify } from "../../subjects/filter.js";
import type { JetStreamApi } from "./api.js";

/** A stream at one moment. */
export interface StreamView {
  name: string;
  /** What publishers can send to it. */
  subjects: string[];
  /** What its messages' subjects may be, which is anything if it copies or rewrites them. */
  holds: string[];
  retention: Retention;
  created: bigint;
  /** The oldest sequence kept. One more than `last` if the stream is empty. */
  first: number;
  last: number;
  firstNanos: bigint;
  lastNanos: bigint;
  messages: number;
  bytes: number;
  /** The server's clock, or on servers before 2.10 the bridge's. */
  now: bigint;
  /** Empty if its JetStream has none. */
  domain: string;
  acknowledges: boolean;
  /** It takes atomic batches. */
  atomic: boolean;
  mirror: boolean;
  /** A mirror of some of its origin's subjects, which its limits may leave with none of the messages that it had. */
  skipsWhenEmpty: boolean;
  limited: boolean;
  /** Its own rules can explain that its oldest messages are gone. */
  atLimit: boolean;
  /** The only limit that it has reached is the one for each subject. */
  supersedes: boolean;
  /** By its own rules, it removes messages while older ones stay. */
  removesInside: boolean;
  /** Nothing can remove a message while older ones stay. */
  onlyTrims: boolean;
  hasGaps: boolean;
  /** It answers direct gets. */
  direct: boolean;
  /** Its limits may remove a message soon after it was stored. */
  shortLived: boolean;
  /** Its own limits have begun to remove its oldest messages. */
  trimming: boolean;
  replicated: boolean;
}

const RETENTIONS = {
  [RetentionPolicy.Limits]: Retention.LIMITS,
  [RetentionPolicy.Interest]: Retention.INTEREST,
  [RetentionPolicy.Workqueue]: Retention.WORK_QUEUE,
};

/** Below any of these limits, a stream counts as short-lived. */
const SHORT = { nanos: 600e9, messages: 1_000_000, bytes: 256 * 1024 * 1024 };

/** What servers send, and the library's types leave out. */
type FullInfo = StreamInfo & { domain?: string; config: { allow_atomic?: boolean; allow_msg_ttl?: boolean } };

export function viewOf({ config, state, created, ts, domain = "" }: FullInfo): StreamView {
  const {
    mirror,
    max_age: maxAge,
    max_msgs: maxMessages,
    max_bytes: maxBytes,
    max_msgs_per_subject: perSubject,
  } = config;
  const below = (limit: number, bound: number): boolean => limit > 0 && limit <= bound;
  const removesInside = perSubject > 0 || Boolean(config.allow_msg_ttl || config.allow_rollup_hdrs);
  const full = below(maxMessages, state.messages) || below(maxBytes, state.bytes * 2);
  const subjects = config.subjects ?? [];
  const copies = Boolean(mirror || config.sources?.length || config.subject_transform);
  const limited = [maxAge, maxMessages, maxBytes, perSubject].some((max) => max > 0);
  if (!Number.isSafeInteger(state.last_seq + 1)) {
    throw new BridgeError(
      "BROKER_REFUSED",
      `Stream ${quote(config.name)} has sequences above 2^53. Give it a lower first_seq.`,
    );
  }
  return {
    name: config.name,
    subjects,
    holds: copies || subjects.length === 0 ? [">"] : subjects,
    retention: RETENTIONS[config.retention],
    created: tryParseTime(created) ?? 0n,
    first: state.messages === 0 ? state.last_seq + 1 : state.first_seq,
    last: state.last_seq,
    firstNanos: tryParseTime(state.first_ts) ?? 0n,
    lastNanos: tryParseTime(state.last_ts) ?? 0n,
    messages: state.messages,
    bytes: state.bytes,
    now: tryParseTime(ts ?? "") ?? BigInt(Date.now()) * 1_000_000n,
    domain,
    acknowledges: !config.no_ack,
    atomic: Boolean(config.allow_atomic),
    mirror: Boolean(mirror),
    skipsWhenEmpty:
      Boolean(mirror?.filter_subject || mirror?.subject_transforms?.length) &&
      ((maxAge > 0 && !full) || perSubject > 0 || maxMessages === 1),
    limited,
    atLimit: full || maxAge > 0 || removesInside,
    supersedes: perSubject > 0 && maxAge === 0 && !full,
    removesInside,
    onlyTrims: !removesInside && config.deny_delete && config.deny_purge,
    hasGaps: state.messages > 0 && state.messages <= state.last_seq - state.first_seq,
    direct: Boolean(config.allow_direct),
    shortLived:
      perSubject > 0 ||
      below(maxAge, SHORT.nanos) ||
      below(maxMessages, SHORT.messages) ||
      below(maxBytes, SHORT.bytes),
    trimming: limited && state.messages > 0 && state.first_seq > 1,
    replicated: config.num_replicas > 1,
  };
}

async function findStream(api: JetStreamApi, name: string): Promise<StreamView | undefined> {
  const info = await api.findStream(name);
  // Without a leader a follower answers, and its state may be behind.
  if (info && info.config.num_replicas > 1 && !info.cluster?.leader)
    throw api.link.silence(`for stream ${quote(name)}`);
  return info && viewOf(info);
}

export async function viewStream(api: JetStreamApi, name: string): Promise<StreamView> {
  const view = await findStream(api, name);
  if (view) return view;
  throw new BridgeError(
    "STREAM_NOT_FOUND",
    `Stream ${quote(name)} does not exist. Names are case-sensitive; "nats-spark-bridge streams" lists them.`,
  );
}

/** The stream of this name or, without one, the first that takes one of these subjects. */
export async function existingStream(
  api: JetStreamApi,
  name: string,
  subjects: readonly string[],
): Promise<StreamView | undefined> {
  const [found] = name ? [name] : await streamsTaking(api, subjects);
  return found ? findStream(api, found) : undefined;
}

export interface StreamWish {
  /** Empty to find the stream by subject. */
  name: string;
  subjects: readonly string[];
  setup: StreamSetup | undefined;
}

/** The stream that a source or sink means, created first if it is missing and that was asked for. */
export async function ensureStream(api: JetStreamApi, wish: StreamWish, access: Access): Promise<StreamView> {
  const { setup } = wish;
  const subjects = setup?.subjects.length ? setup.subjects : wish.subjects;
  const name = wish.name || (await nameBySubject(api, wish));
  if (!setup?.create) return viewStream(api, name);
  const existing = await findStream(api, name);
  if (existing) return existing;
  if (subjects.length === 0) {
    throw new BridgeError("INVALID_OPTION", `Stream ${quote(name)} cannot be created without subjects. Name them.`);
  }
  for (const subject of subjects) access.requireForStream(subject);
  await api.createStream({
    name,
    subjects: simplify(subjects),
    storage: setup.storage === Storage.MEMORY ? StorageType.Memory : StorageType.File,
    num_replicas: setup.replicas || 1,
  });
  return viewStream(api, name);
}

/** Catches a misspelt filter, which would otherwise read nothing for ever. */
export async function requireReachable(api: JetStreamApi, view: StreamView, filters: readonly string[]): Promise<void> {
  for (const filter of filters) {
    if (intersectAll([filter], view.holds).length > 0) continue;
    // The stream may have taken other subjects in the past.
    if (!(await api.findMessage(view.name, { seq: view.first, next_by_subj: filter }))) throw notInStream(view, filter);
  }
}

export function notInStream({ name, subjects }: StreamView, subject: string): BridgeError {
  return new BridgeError(
    "SUBJECT_NOT_IN_STREAM",
    `Stream ${quote(name)} does not take subject ${quote(subject)}; it takes ${quote(subjects.join(", "))}. ` +
      "Use one of those, or add the subject to the stream.",
  );
}

async function streamsTaking(api: JetStreamApi, subjects: readonly string[]): Promise<Set<string>> {
  const names = new Set<string>();
  for (const subject of subjects) for (const name of await api.streamsTaking(subject)) names.add(name);
  return names;
}

async function nameBySubject(api: JetStreamApi, { subjects, setup }: StreamWish): Promise<string> {
  const names = await streamsTaking(api, subjects);
  const listed = quote(subjects.join(", "));
  if (names.size > 1) {
    throw new BridgeError("INVALID_OPTION", `${listed} is spread over streams ${[...names].join(", ")}. Name one.`);
  }
  if (names.size === 1) return [...names][0];
  if (!setup?.create) throw new BridgeError("STREAM_NOT_FOUND", `No stream takes ${listed}. Create one.`);
  // The hash keeps "a.b" and "a_b" apart.
  const hash = createHash("sha256").update(subjects.join(" ")).digest("hex").slice(0, 8);
  return `${subjects[0].replace(/[^\w-]/g, "_").slice(0, 100)}-${hash}`;
}
