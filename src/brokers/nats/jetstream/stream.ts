import { createHash } from "node:crypto";
import { nanos, StorageType, type StreamConfig } from "nats";
import { Storage, type StreamSetup } from "../../../../gen/natsbridge/v1/broker_pb.js";
import { boundedMs } from "../../../connection/target.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import { intersectAll, simplify } from "../../../subjects/filter.js";
import { unlessMissingRight } from "../wire/rights.js";
import type { JetStreamApi } from "./api.js";
import { locate } from "./locator.js";
import { Refusal } from "./refusal.js";
import { hiddenView, isNearby, type StreamView, viewOf } from "./stream-view.js";
import { isVisible } from "./visibility.js";

const CODE = { maxBytesRequired: 10113, noTier: 10120, maxBytesExceeded: 10122 };
const MAX_AGE_MS = 100 * 365 * 86_400_000;

/**
 * Marks a stream that was created for StreamSetup.fallback_for. Servers store it, so it must never change. It is
 * a description because servers before 2.10 keep no metadata.
 */
export const FALLBACK_DESCRIPTION = "Created by nats-spark-bridge because no NATS Streaming cluster answered.";

/** Every call learns of a stream through this, so one that its token may not know of is missing for all of them. */
async function findStream(api: JetStreamApi, name: string): Promise<StreamView | undefined> {
  const info = await api.findStream(name);
  // Without a leader a follower answers, and its state may be behind.
  if (info && info.config.num_replicas > 1 && !info.cluster?.leader)
    throw api.link.silence(`for stream ${quote(name)}`);
  return info && (await isVisible(api, info)) ? viewOf(info) : undefined;
}

/** As `findStream`, for what a plain client can do without the right to describe the stream. */
function peekStream(api: JetStreamApi, name: string): Promise<StreamView | undefined> {
  return api.either(
    `view ${name}`,
    () => findStream(api, name),
    () => Promise.resolve(hiddenView(name, api.domain ?? "")),
  );
}

export async function viewStream(api: JetStreamApi, name: string, { mayBeHidden = false } = {}): Promise<StreamView> {
  const view = await (mayBeHidden ? peekStream : findStream)(api, name);
  if (!view) throw noStream(name);
  return view;
}

export function noStream(name: string): BridgeError {
  return new BridgeError(
    "STREAM_NOT_FOUND",
    `Stream ${quote(name)} does not exist. Names are case-sensitive; "nats-spark-bridge streams" lists them.`,
  );
}

/** The stream of this name or, without one, the first that takes one of these subjects. */
export async function existingStream(
  api: JetStreamApi,
  name: string,
  subjects: readonly string[],
  { mayBeHidden = true } = {},
): Promise<StreamView | undefined> {
  const [found] = name ? [name] : await streamsTaking(api, subjects);
  return found ? (mayBeHidden ? peekStream : findStream)(api, found) : undefined;
}

export interface StreamWish {
  /** Empty to find the stream by subject. */
  name: string;
  subjects: readonly string[];
  setup: StreamSetup | undefined;
  /** More settings for a new one. */
  config?: Partial<StreamConfig>;
  /** The caller can do without the right to describe it. */
  mayBeHidden?: boolean;
}

/** The stream that a source or sink means, created first if it is missing and that was asked for. */
export async function ensureStream(api: JetStreamApi, wish: StreamWish): Promise<StreamView> {
  const { setup } = wish;
  const subjects = setup?.subjects.length ? setup.subjects : wish.subjects;
  const name = wish.name || (await nameBySubject(api, wish));
  if (!setup?.create) return viewStream(api, name, wish);
  const existing = await (wish.mayBeHidden ? peekStream : findStream)(api, name);
  if (existing && !existing.hidden) return existing;
  if (subjects.length === 0) {
    if (existing) return existing;
    throw invalidOption(`Stream ${quote(name)} cannot be created without subjects. Name them.`);
  }
  for (const subject of subjects) api.access.requireForStream(subject);
  const creating = createStream(api, { ...wish.config, name, subjects: simplify(subjects) }, setup);
  await (existing ? creating.catch(unlessMissingRight) : creating);
  const created = await (wish.mayBeHidden ? peekStream : findStream)(api, name);
  if (created) return created;
  throw new BridgeError("STREAM_NOT_FOUND", `No stream could be created under the name ${quote(name)}. Use another.`);
}

async function createStream(
  api: JetStreamApi,
  config: Partial<StreamConfig> & { name: string },
  setup: StreamSetup,
): Promise<void> {
  const inMemory = setup.storage === Storage.MEMORY;
  const replicas = setup.replicas || 1;
  try {
    await api.createStream({
      ...config,
      ...(setup.fallbackFor && { description: FALLBACK_DESCRIPTION }),
      storage: inMemory ? StorageType.Memory : StorageType.File,
      num_replicas: replicas,
      max_bytes: Number(setup.maxBytes) || -1,
      max_age: nanos(boundedMs("stream's max age", setup.maxAge, 0, [100, MAX_AGE_MS])),
    });
  } catch (error) {
    if (!(error instanceof Refusal && Object.values(CODE).includes(error.failure.err_code ?? 0))) throw error;
    if (error.failure.err_code === CODE.noTier)
      throw new BridgeError(
        error.reason,
        `${error.message} The account has no limits for ${replicas} replicas. Set replicas.`,
      );
    const limits = (await api.accountTier(replicas))?.limits;
    const most = (inMemory ? limits?.memory_max_stream_bytes : limits?.storage_max_stream_bytes) ?? 0;
    const bound = most > 0 ? `, to at most ${most}` : "";
    throw new BridgeError(error.reason, `${error.message} Set streamMaxBytes or --stream-max-bytes${bound}.`);
  }
}

/** Catches a misspelt filter, which would otherwise read nothing for ever. */
export async function requireReachable(api: JetStreamApi, view: StreamView, filters: readonly string[]): Promise<void> {
  for (const filter of filters) {
    if (intersectAll([filter], view.holds).length > 0) continue;
    // The stream may have taken other subjects in the past.
    // Servers before 2.10 make no consumer for such a filter.
    const searchable = api.link.takesSeveralFilters || isNearby(api.link, view);
    if (!searchable || !(await locate(api, view, { from: view.first, filter }).catch(unlessMissingRight)))
      throw notInStream(api, view, filter);
  }
}

export function notInStream({ access }: JetStreamApi, view: StreamView, subject: string): BridgeError {
  const subjects = access.grantedPart(view.subjects);
  const takes = subjects.length > 0 ? `; it takes ${quote(subjects.join(", "))}. Use one of those` : ". Use another";
  return new BridgeError(
    "SUBJECT_NOT_IN_STREAM",
    `Stream ${quote(view.name)} does not take subject ${quote(subject)}${takes}, or add the subject to the stream.`,
  );
}

export async function streamsTaking(api: JetStreamApi, subjects: readonly string[]): Promise<Set<string>> {
  const names = new Set<string>();
  for (const subject of subjects) for (const name of await api.streamsTaking(subject)) names.add(name);
  return names;
}

async function nameBySubject(api: JetStreamApi, { subjects, setup }: StreamWish): Promise<string> {
  const names = await streamsTaking(api, subjects);
  const listed = quote(subjects.join(", "));
  if (names.size > 1) {
    throw invalidOption(`${listed} is spread over streams ${[...names].join(", ")}. Name one.`);
  }
  if (names.size === 1) return [...names][0];
  if (!setup?.create) throw new BridgeError("STREAM_NOT_FOUND", `No stream takes ${listed}. Create one.`);
  // The hash keeps "a.b" and "a_b" apart.
  const hash = createHash("sha256").update(subjects.join(" ")).digest("hex").slice(0, 8);
  return `${subjects[0].replace(/[^\w-]/g, "_").slice(0, 100)}-${hash}`;
}
