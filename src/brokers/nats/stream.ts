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
  /** Its own limits have begun to remove its oldest messages. */
  trimming: boolean;
  replicated: boolean;
}

const RETENTIONS = {
  [RetentionPolicy.Limits]: Retention.LIMITS,
  [RetentionPolicy.Interest]: Retention.INTEREST,
  [RetentionPolicy.Workqueue]: Retention.WORK_QUEUE,
};

export function viewOf({ config, state, created }: StreamInfo): StreamView {
  const subjects = config.subjects ?? [];
  const copies = Boolean(config.mirror || config.sources?.length || config.subject_transform);
  const limited = [config.max_age, config.max_msgs, config.max_bytes, config.max_msgs_per_subject].some(
    (max) => max > 0,
  );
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

async function nameBySubject(api: JetStreamApi, { subjects, setup }: StreamWish): Promise<string> {
  const names = new Set<string>();
  for (const subject of subjects) for (const name of await api.streamsTaking(subject)) names.add(name);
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
